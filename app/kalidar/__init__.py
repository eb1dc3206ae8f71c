"""Kalidar: run an atmospheric lidar, filter its profiles live, record and replay them."""
