"""First passage within a finite time, or a finite number of steps."""
