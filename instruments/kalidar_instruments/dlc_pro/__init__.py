"""TOPTICA DLC pro diode-laser controller."""
