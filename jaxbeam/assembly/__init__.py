"""A case as the arrays that the solver works on: lowering, meshing and restraints."""
