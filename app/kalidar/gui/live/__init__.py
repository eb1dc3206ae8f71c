"""A running station in the window: its thread, its indicators, its alarms and Stop."""
