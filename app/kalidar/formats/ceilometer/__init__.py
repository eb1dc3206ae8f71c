"""Ceilometers: logs of their serial messages, and the files that they write themselves."""
