"""The symbolic layer: laws, exponents, root systems and transforms, in SymPy only.

Throughout, `kappa(s) = log E exp(s X(1))`.
"""
