"""Recordings in the window: opening, playing, reprocessing and exporting them."""
