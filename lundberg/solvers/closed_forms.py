"""What the rows that only derive closed forms share."""

from ..contexts.base import Context
from ..numeric.arithmetic.kinds import Tuning

_IN_NUMBERS = Tuning(doubles=True, balls=True, exact=False)


def closed_form_wanted(ctx: Context, problem: object) -> str | None:
    """A need. With it such a row is not offered to `.value(method=)`, and numbers never wait for its other needs."""
    return "it serves .exact() and .formula() only" if ctx.tuned(_IN_NUMBERS) else None
