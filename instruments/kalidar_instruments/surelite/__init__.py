"""Continuum Surelite flashlamp lasers."""
