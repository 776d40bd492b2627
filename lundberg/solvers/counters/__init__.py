"""Shot noise, pairs of it, and infinite servers: a table of methods for each of their problems.

The models are those of Roumelioti and Zazanis, *Paired Type-II Shot-Noise Counters and Infinite Server Queues*, and
numbers in brackets are its equations.
"""
