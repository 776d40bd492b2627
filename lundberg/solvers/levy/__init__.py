"""Passage and reflection of Lévy processes, with one solver for each class of jumps."""
