"""A Markov additive process within a horizon: passage, its maximum and its reflection; and ruin with delayed claims."""
