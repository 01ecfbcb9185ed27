"""Solvers for K(σ)v = B(σ)b and its dual."""
