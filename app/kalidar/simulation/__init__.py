"""A virtual atmosphere, and emulated stations that look into it."""
