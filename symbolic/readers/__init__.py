"""Find the structure of a formula that a user gives: a density, a convex function or a transform."""
