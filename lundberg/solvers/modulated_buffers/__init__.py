"""The overflow time, the loss process and the additive functionals of a reflected Markov additive process."""
