"""One thread for each device."""
