"""What stops the laser, and what keeps it from starting."""
