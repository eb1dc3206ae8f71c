"""From signals to physical quantities with errors: one interface, one registry."""
