"""Keeping and showing sensitivities and studies."""
