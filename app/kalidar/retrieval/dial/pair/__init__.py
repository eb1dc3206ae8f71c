"""From the on-line and off-line signals to the optical depth that they measure."""
