"""Photon intensity in every gate, filtered in time (Isakova and Igonin, 1994)."""
