"""Tektronix TDS200, TDS1000 and TDS2000 oscilloscopes."""
