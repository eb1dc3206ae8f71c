"""Plain data that every other package shares. Units are SI, times are UTC."""
