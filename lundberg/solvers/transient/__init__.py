"""The law of a reflected process or walk at a finite time, and its mean loss until then."""
