"""Recorded input in, sessions out: what is asked for, the plan that follows, and its runs."""
