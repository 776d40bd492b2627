"""Finite sums and recursions for jumps on the whole numbers, and lattices as grids for other jumps."""
