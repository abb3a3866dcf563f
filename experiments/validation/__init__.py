"""Check jaxbeam against closed forms and other solvers."""
