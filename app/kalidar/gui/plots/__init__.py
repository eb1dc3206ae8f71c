"""The plots. They pull from a feed on a timer, and their numbers are prepared off the GUI thread."""
