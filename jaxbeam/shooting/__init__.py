"""Multiple shooting for boundary-value problems that depend on a load. Knows nothing of beams."""
