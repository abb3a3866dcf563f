"""Solving a case: its solution, its warnings, and why it may fail."""
