"""Micro-pulse lidars."""
