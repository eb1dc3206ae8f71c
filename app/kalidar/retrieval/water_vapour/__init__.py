"""The mixing ratio of water vapour, from its Raman return and that of nitrogen."""
