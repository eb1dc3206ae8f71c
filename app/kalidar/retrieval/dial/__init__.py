"""Differential absorption: a Kalman filter along range on the log-ratio of two lines (Igonin, 1992)."""
