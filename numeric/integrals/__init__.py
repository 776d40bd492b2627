"""Quadrature, the transforms of densities, and the interpolation of costly integrands."""
