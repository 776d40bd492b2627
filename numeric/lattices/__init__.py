"""Finite sums and recursions for jumps on the whole numbers."""
