"""The law of a reflected process at a finite time."""
