"""Kalidar's measured figures. `python -m benchmarks [NAME...]` prints them as a table."""
