"""From the paths that an operator names to one source of profiles."""
