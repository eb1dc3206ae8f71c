"""Campbell CS135 and SkyVUE ceilometers."""
