"""Shot noise, pairs of it, and infinite servers."""
