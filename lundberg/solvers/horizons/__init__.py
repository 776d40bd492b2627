"""First passage within a finite time, or a finite number of steps.

`levy.py`, `walks.py` and `renewal.py` hold the tables of methods, and `problems.py` states their problems. Each other
file is one method, or a step that several share.
"""
