"""Estimators: how each quantity is put to the simulator.

Each takes the user's settings, a model and the quantity's arguments, and returns an `Estimate`. They use the model's
samplers, tails and change of measure, and no result of a solver. `parts` holds what several of them share.
"""
