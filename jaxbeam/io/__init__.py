"""Text, tables, drawings and units as people write them, and safe output."""
