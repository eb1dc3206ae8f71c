"""The station file: its tables, the rules that they must obey, reading and editing."""
