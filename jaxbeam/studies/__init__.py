"""Sensitivities, and studies that sample parameters."""
