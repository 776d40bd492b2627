"""Passage and reflection of Lévy processes. `problems.py` has the tables; most other files hold one method each."""
