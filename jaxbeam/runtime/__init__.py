"""Compiling, the disk cache, and all that is special to JAX and XLA."""
