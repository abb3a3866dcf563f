"""Follow the pages of the manual, and draw their pictures."""
