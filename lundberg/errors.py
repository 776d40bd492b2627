"""The package's errors and its warning."""


class LundbergError(Exception):
    """The base of every error that the package raises.

    Examples:
        >>> issubclass(lb.NoClosedForm, lb.LundbergError)
        True
    """


class ParameterError(LundbergError, ValueError):
    """An argument is not valid. It is also a `ValueError`.

    Examples:
        >>> lb.Exponential(-1)
        Traceback (most recent call last):
        lundberg.errors.ParameterError: rate must be positive...
    """


class NoClosedForm(LundbergError):
    """There is no usable exact expression for this quantity. The message names what can be used instead.

    Examples:
        >>> lb.RiskModel(premium=2, rate=1, claims=lb.LogNormal(0, 1)).ruin_probability(3).exact()
        Traceback (most recent call last):
        lundberg.errors.NoClosedForm: ...
    """


class NoLundbergRoot(LundbergError):
    """The exponent has no positive zero, as when the mean is not negative or the upward jumps are heavy-tailed.

    Examples:
        >>> lb.Brownian(drift=1).lundberg_root().value()
        Traceback (most recent call last):
        lundberg.errors.NoLundbergRoot: No Lundberg root: the mean of the process, 1, is not negative...
    """


class AccuracyError(LundbergError):
    """The digits that were asked for could not be reached, or not within the `seconds` that were allowed.

    Examples:
        >>> tail = lb.Exponential(1).sf(1)
        >>> try:
        ...     print(tail.reference(10, seconds=60))
        ... except lb.AccuracyError:
        ...     print(tail.simulate(seed=1))
        0.3678794412
    """


class Unsupported(LundbergError):
    """The quantity cannot be computed in this way for this model. The message names what can be used instead.

    Examples:
        >>> lb.GammaProcess(1, 1).roots()
        Traceback (most recent call last):
        lundberg.errors.Unsupported: roots needs phase-type jumps...
    """


class AccuracyWarning(UserWarning):
    """A result is less accurate than promised; the message says by how much.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=lb.AccuracyWarning):
        ...     lb.Exponential(1).sf(1000).value()  # exp(-1000) is below the range of a float
        Traceback (most recent call last):
        lundberg.errors.AccuracyWarning: ...
    """


class FitWarning(UserWarning):
    """A fitted law is far from its target in the second moment or in the tail; the message says by how much.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=lb.FitWarning):
        ...     lb.fit_phase_type([1, 1, 1, 100], phases=1)
        Traceback (most recent call last):
        lundberg.errors.FitWarning: The fit is far from its target...
    """
