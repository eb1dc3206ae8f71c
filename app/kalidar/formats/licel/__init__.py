"""Licel transient recorders: raw binary files and their text export."""
