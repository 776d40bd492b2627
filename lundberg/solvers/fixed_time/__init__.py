"""The law of a process at a fixed time."""
