"""The scaler's bins."""

WIDTHS_S = (5e-9, *(40e-9 * 2**doublings for doublings in range(19)))  # by the argument of BWTH
PER_BLOCK = 1024  # a record is a whole number of blocks
FULL = 32767  # a bin counts no further
PULSE_PAIR_S = 10e-9  # at most one count in this time


def most_counts(width_s: float, records: int) -> int:
    return min(records * (round(width_s / PULSE_PAIR_S) + 1), FULL)
