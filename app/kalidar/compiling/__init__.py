"""Sparing the operator the wait for the compiler, or telling them of it."""
