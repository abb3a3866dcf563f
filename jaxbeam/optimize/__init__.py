"""Inverse design: change parameters until measures meet requirements."""
