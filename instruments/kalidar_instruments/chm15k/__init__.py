"""Lufft CHM 15k ceilometer."""
