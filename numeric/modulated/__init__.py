"""The matrix equations of Markov modulation."""
