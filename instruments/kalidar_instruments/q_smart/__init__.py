"""Quantel (Lumibird) Q-smart flashlamp lasers."""
