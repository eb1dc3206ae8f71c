"""Bristol 671 and 871 wavemeters."""
