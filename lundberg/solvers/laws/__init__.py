"""Tails, densities and sums of single laws."""
