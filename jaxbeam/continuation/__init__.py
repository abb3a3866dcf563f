"""Following a solution as its load changes: step control, critical points and snaps."""
