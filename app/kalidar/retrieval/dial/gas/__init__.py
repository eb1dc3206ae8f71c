"""The density of an absorbing gas, and what else makes its two lines differ."""
