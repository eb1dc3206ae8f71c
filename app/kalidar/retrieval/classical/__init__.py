"""Methods that work on a fixed average in time and range."""
