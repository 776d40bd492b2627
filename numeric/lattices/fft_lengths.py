"""Lengths at which an FFT is fast. `scipy.fft` has them too, but is slow to import."""

ODD_FACTORS = (1, 3, 5, 9, 15, 25, 27, 45)


def fast_length(least: int) -> int:
    """A length of at least `least`, and at most an eighth more, that has no prime factor above 5."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in ODD_FACTORS)
