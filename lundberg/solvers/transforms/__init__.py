"""Laplace transforms of quantities in a level or a time, and the mgf of a stationary reflection."""
