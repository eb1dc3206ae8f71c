"""Instruments that write netCDF-3 or netCDF-4."""
