"""What the O2 line should absorb, given the lasers and the aerosol."""
