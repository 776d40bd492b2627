"""Tools that stand on their own: Laplace inversion, the Fenchel-Legendre transform and phase-type fitting."""
