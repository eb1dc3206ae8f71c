"""Burleigh WA-1000 and WA-1500 wavemeters."""
