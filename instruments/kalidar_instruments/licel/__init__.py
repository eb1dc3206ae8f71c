"""Licel transient recorders and photomultiplier supplies behind the Ethernet controller."""
