"""The overflow time, the loss process and additive functionals of a reflected process."""
