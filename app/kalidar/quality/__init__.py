"""Tests of the instrument, after Freudenthaler et al. (2018): Rayleigh fit, dark, lag and telecover.

They use only the corrections that are stated. One estimated from the same data would hide the fault sought.
"""
