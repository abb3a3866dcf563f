"""The part in its plane, as closed loops of lines and arcs."""
