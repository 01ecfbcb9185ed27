"""Interpolation and IRKA."""
