"""Big Sky (Quantel) flashlamp laser with a BSS power supply."""
