"""Routes: the ways from a question to its answer. Each serves every quantity."""
