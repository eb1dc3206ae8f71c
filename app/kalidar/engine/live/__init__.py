"""A running station's profiles: saved first, then retrieved and published."""
