"""The quality tests: guided at a running station, or run on a recording."""
