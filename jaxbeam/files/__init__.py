"""Case files, units, tables and figures: all that touches a path or a person."""
