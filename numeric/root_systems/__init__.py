"""Roots, and the exponential polynomials and boundary equations that are built on them."""
