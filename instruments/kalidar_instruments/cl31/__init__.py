"""Vaisala CL31 ceilometer."""
