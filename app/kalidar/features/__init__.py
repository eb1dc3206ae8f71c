"""What operators look for in a profile: cloud base, boundary layer, optical depth, masks."""
