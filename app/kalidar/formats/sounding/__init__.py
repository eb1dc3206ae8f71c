"""Radiosonde ascents: Wyoming listings, IGRA, netCDF, and tables of height, pressure and temperature."""

from kalidar.formats.sounding.reader import read_sounding

__all__ = ["read_sounding"]
