"""The inversion of Laplace transforms, with an error estimate."""
