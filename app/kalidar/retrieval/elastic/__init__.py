"""What the methods for one elastic channel share: averaging, calibration and the inversion."""
