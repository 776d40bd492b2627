"""Estimators: how each quantity is put to the simulator. They use samplers and the tilt, and no other result."""
