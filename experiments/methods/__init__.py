"""Compare Jacobians, tolerances and optimisers."""
