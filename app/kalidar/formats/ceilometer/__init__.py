"""Logs of the serial messages that ceilometers send."""
