"""The part as a solid: STL, and STEP."""
