"""How far an estimate can be trusted: its error budget, and whether it is plausible at all."""
