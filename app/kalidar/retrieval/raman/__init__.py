"""Extinction, backscatter and lidar ratio from an elastic channel and its Raman channel."""
