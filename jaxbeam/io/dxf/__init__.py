"""A centerline from a DXF drawing: one open chain of lines, arcs, polylines and splines."""
