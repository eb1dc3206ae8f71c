"""Bounded, time-true pictures of profiles, ready for any plotting library."""
