"""Solving a case, and measuring the solution."""
