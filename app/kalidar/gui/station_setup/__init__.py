"""The dialog in which a station is described, tested and saved."""
