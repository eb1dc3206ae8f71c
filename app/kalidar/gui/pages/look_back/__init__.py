"""The recording folder, by day and as trends."""
