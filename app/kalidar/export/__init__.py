"""Sessions written out for other tools: netCDF, CSV and PNG."""
