"""First passage of a Markov additive process within a horizon, and so its maximum."""
