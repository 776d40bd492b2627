"""Integral equations for the processes that have no root system and no transform to invert."""
