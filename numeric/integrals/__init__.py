"""Quadrature, and the interpolation of costly integrands."""
