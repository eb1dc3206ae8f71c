"""The netCDF files of observing networks, each of which serves many kinds of instrument."""
