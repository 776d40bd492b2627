"""The numeric layer: arrays and callables in, values with their errors out. It never imports SymPy."""
