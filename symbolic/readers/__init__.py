"""Readers of a user's formula: a density, a convex function or a Laplace transform.

What a reader finds is a `Fact`: proved, or assumed with a sentence that says what was only sampled.
"""
