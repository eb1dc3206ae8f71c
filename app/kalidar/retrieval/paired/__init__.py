"""What the methods that divide one channel by another share: Raman, depolarisation and water vapour."""
