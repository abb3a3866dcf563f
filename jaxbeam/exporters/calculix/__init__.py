"""Finite-element models for CalculiX, and what it makes of them."""
