"""The air along the beam, and how its molecules scatter and absorb."""
