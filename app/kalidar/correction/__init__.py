"""From a raw trace to a background-free signal with its noise."""
