"""Aligning the beam by the raw traces."""
