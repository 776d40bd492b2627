"""The package's errors and its warning."""


class LundbergError(Exception):
    """The base of every error that the package raises."""


class ParameterError(LundbergError, ValueError):
    """An argument is not valid."""


class NoClosedForm(LundbergError):
    """There is no usable exact expression for this quantity."""


class NoLundbergRoot(LundbergError):
    """The exponent has no positive zero."""


class AccuracyError(LundbergError):
    """The digits that were asked for could not be reached."""


class Unsupported(LundbergError):
    """This model has no such route."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than promised; the message says by how much."""


class FitWarning(UserWarning):
    """A fitted law is far from its target in the second moment or in the tail; the message says by how much."""
