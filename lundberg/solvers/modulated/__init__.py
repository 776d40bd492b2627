"""Markov additive processes, and the fluid models that they reduce to."""
