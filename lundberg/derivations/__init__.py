"""The derivations that `.explain()` prints, by family."""
