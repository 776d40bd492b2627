"""Laplace transforms of densities, and their inversion with an error estimate."""
