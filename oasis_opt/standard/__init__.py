"""The standard form that solvers see, and the solution that they return. Internal."""
