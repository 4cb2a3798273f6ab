"""The solvers behind every design."""
