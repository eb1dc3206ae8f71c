"""CAEN N1470, N1471 and N1419 high-voltage supplies."""
