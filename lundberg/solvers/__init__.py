"""Solvers: the methods for each family of problems, and the ordered tables that choose among them."""
