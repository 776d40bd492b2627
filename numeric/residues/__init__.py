"""Sums of residues: exponential polynomials, and the rational Wiener-Hopf factors whose inverses they are."""
