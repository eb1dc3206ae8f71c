"""What the profiles themselves say about a detector and its optics. Nothing here uses a later profile."""
