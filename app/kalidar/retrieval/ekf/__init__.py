"""Extended Kalman filters whose state is the whole profile (Rocadenbosch)."""
