"""The maximum and the minimum of a process, and the Wiener-Hopf factorisation."""
