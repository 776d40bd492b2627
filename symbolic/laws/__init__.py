"""Probability laws, each with its formulas in one place."""
