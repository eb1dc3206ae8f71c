"""SRS SR430 multichannel scaler."""
