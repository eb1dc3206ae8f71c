"""netCDF-3 and netCDF-4, the containers that many instruments and networks write."""
