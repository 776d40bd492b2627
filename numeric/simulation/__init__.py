"""The simulator: batches of paths as arrays, seeded streams and running moments.

It is given samplers and at most a tilt, never a solved result, so it stays an independent check.
"""
