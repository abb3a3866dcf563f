"""What the user describes. Every number is in SI, or in one consistent system of units."""
