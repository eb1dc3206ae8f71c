"""The station file, and the rules by which its devices are run."""
