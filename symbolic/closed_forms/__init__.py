"""Closed forms: those of particular models, and the algebra that carries roots through a derivation."""
