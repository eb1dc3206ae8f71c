"""The default method: a filter that picks its own resolution in range and time, gate by gate."""
