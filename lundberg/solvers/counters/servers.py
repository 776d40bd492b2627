"""The tables of methods for infinite servers in parallel (section 4).

Only the longest service matters; G is its distribution function. If 1 - G is a sum of powers times exponentials, the
integrals (14) and (15) are done term by term. Any other services go by quadrature.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise

import sympy as sp

from ...contexts.base import Context
from ...contexts.exact import ExactContext
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.closed_forms.idle_servers import TIME, exponential_terms, idle_probabilities, primitive
from ...symbolic.counters import InfiniteServers
from ...symbolic.integrals import Z, integral
from ...symbolic.signs import POSITIVE
from .integral_forms import integral_form
from .longest_service import MOST_PHASES, explicit_tail, known_facts, longest_tail
from .server_quadrature import ServerQuadrature

MOST_PIECES = 8
"""SymPy integrates 1 - G between so many kinks."""
TERM_BY_TERM_AT_ANY_COST = Tuning(doubles=False, balls=False, exact=True)
"""Whether the term-by-term integrals go on once they cost more than quadrature."""
MOST_COUNT = Tuning(doubles=3000, balls=512)
"""The renewal equation takes the square of the count in products, and in the tail more bits for each of them."""
LEAST_COUNT = 8
"""The masses are computed up to a power of two, at least this, so that an array of counts shares them."""


@dataclass(frozen=True)
class Servers:
    """A model with services that are not fixed, and the argument of its quantity: an arrival, a count, or z."""

    model: InfiniteServers
    argument: sp.Expr = sp.S.Zero


def _quadrature(ctx: NumericContext, model: InfiniteServers) -> ServerQuadrature:
    return ctx.cached_for(model, "quadrature", lambda: ServerQuadrature(ctx, model))


def _exponential_services(ctx: Context, problem: Servers) -> str | None:
    explicit = explicit_tail(ctx, problem.model) is not None
    return None if explicit else f"the services are not sums of exponential ones, with {MOST_PHASES} phases in all"


def _term_by_term(ctx: Context, model: InfiniteServers, last: int) -> list[sp.Expr] | None:
    """p_1 to p_last, exactly; or None if the work grows too large."""
    tail, known = explicit_tail(ctx, model), ctx.cached_for(model, "known", list[sp.Expr])
    more = ctx.cached_for(
        model, "idle", lambda: idle_probabilities(model.rate, tail, for_closed_form=ctx.tuned(TERM_BY_TERM_AT_ANY_COST))
    )
    known += islice(more, max(last - len(known), 0))
    return known[:last] if len(known) >= last else None


def _few_arrivals(beyond: int) -> Callable[[Context, Servers], str | None]:
    """The need for the exact p_i, up to so many arrivals beyond the argument."""

    def need(ctx: Context, problem: Servers) -> str | None:
        few = _term_by_term(ctx, problem.model, int(problem.argument) + beyond) is not None
        return None if few else "the sums have too many terms by that arrival"

    return need


def _exact_idle(ctx: Context, model: InfiniteServers, last: int) -> list[sp.Expr]:
    """p_1 to p_last, where the needs of the method have already found them."""
    ctx.note("$H$ is a sum of powers times exponentials, and so are its powers. Integrate term by term.")
    return _term_by_term(ctx, model, last) or []


def _exponential_sums(
    solve: Callable[..., Number], *needs: Callable[[Context, Servers], str | None]
) -> Method[Servers]:
    """The row that integrates term by term."""
    summary = "Services that are sums of exponential ones, and few arrivals. The integrals are done term by term."
    needs = (_exponential_services, *needs)
    return Method("exponential sums", solve, summary, (Engine.FORMULA,), EVERY_ARITHMETIC, needs, proves=True)


def _gauss_panels(solve: Callable[..., Number], *, written_out: bool = False) -> Method[Servers]:
    """The row that integrates numerically, and perhaps also leaves the integral `written_out`."""
    summary = "Any services. Gauss panels, cut at the kinks and the narrow bumps of their laws."
    return Method("quadrature", solve, summary, (Engine.QUADRATURE,), EVERY_ARITHMETIC if written_out else NUMERIC)


def _mean_term_by_term(ctx: Context, problem: Servers) -> Number:
    terms = exponential_terms(explicit_tail(ctx, problem.model))
    return sp.Add(*(c * sp.factorial(n) / r ** (n + 1) for (n, r), c in terms.items()))


def _mean_piece_by_piece(ctx: Context, problem: Servers) -> sp.Expr:
    model, total = problem.model, sp.S.Zero
    kinks = {sp.S.Zero}.union(*(law.kinks() for law in model.laws))
    if len(kinks) > MOST_PIECES or not all(kink.is_number for kink in kinks):
        raise NoClosedForm("The longest service has too many pieces, or pieces of unknown order")
    for low, high in pairwise([*sorted(kinks), sp.oo]):
        inside = ExactContext(
            known_facts(ctx).given(high - low - Z, POSITIVE) if high is not sp.oo else known_facts(ctx)
        )
        total += integral(longest_tail(inside, model, low + Z), high - low, search=True)
    return total


def _mean_by_quadrature(ctx: NumericContext, problem: Servers) -> Number:
    return _quadrature(ctx, problem.model).mean_longest()


def _idle_term_by_term(ctx: Context, problem: Servers) -> Number:
    return _exact_idle(ctx, problem.model, int(problem.argument))[-1]


def _idle_by_quadrature(ctx: NumericContext, problem: Servers) -> Number:
    return _quadrature(ctx, problem.model).idle(int(problem.argument), int(problem.argument))[0]


def _masses(ctx: Context, later: Number) -> Number:
    """P(count = k) for k from 1, by the renewal equation, from the p_i for i from 2."""
    masses = later[:1]
    for n in range(1, later.shape[0]):
        masses = ctx.arithmetic.concatenate([masses, later[n : n + 1] - (masses * later[n - 1 :: -1]).sum(0)])
    return masses


def _mass_term_by_term(ctx: Context, problem: Servers) -> Number:
    later = _exact_idle(ctx, problem.model, int(problem.argument) + 1)[1:]
    mass = _masses(ctx, ctx.arithmetic.array([ctx.number(p) for p in later]))[-1]
    return sp.factor(mass) if isinstance(mass, sp.Basic) else mass


def _mass_by_quadrature(ctx: NumericContext, problem: Servers) -> Number:
    model, k = problem.model, int(problem.argument)
    if k > (most := ctx.tuned(MOST_COUNT)):
        raise BeyondReach(f"the renewal equation stops at {most} arrivals")
    reach = min(max(1 << (k - 1).bit_length(), LEAST_COUNT), most)
    masses = ctx.cached_for(model, ("masses", reach), lambda: _masses(ctx, _quadrature(ctx, model).idle(2, reach + 1)))
    return masses[k - 1]


def _pgf_as_integral(ctx: Context, problem: Servers) -> sp.Expr:
    if (tail := explicit_tail(ctx, problem.model)) is None:
        raise NoClosedForm("A closed form needs fixed services, or sums of exponential ones")
    rate = problem.model.rate
    exponent = rate * (problem.argument * primitive(1 - tail) - TIME)
    return 1 - 1 / sp.Integral(rate * sp.exp(exponent), (TIME, 0, sp.oo))


def _pgf_by_quadrature(ctx: NumericContext, problem: Servers) -> Number:
    renewals = _quadrature(ctx, problem.model).renewal_function(problem.argument)
    return renewals / (1 + renewals)


MEAN_LONGEST_SERVICE = Table(
    "the mean of the longest service, and so the mean count of a busy period",
    (
        _exponential_sums(_mean_term_by_term),
        _gauss_panels(integral_form(_mean_piece_by_piece, _mean_by_quadrature), written_out=True),
    ),
)
IDLE_ARRIVAL = Table(
    "the chance that an arrival finds all servers idle",
    (_exponential_sums(_idle_term_by_term, _few_arrivals(0)), _gauss_panels(_idle_by_quadrature)),
)
BUSY_COUNT = Table(
    "the law of the count of a busy period",
    (_exponential_sums(_mass_term_by_term, _few_arrivals(1)), _gauss_panels(_mass_by_quadrature)),
)
BUSY_COUNT_PGF = Table(
    "the generating function of the count of a busy period",
    (_gauss_panels(integral_form(_pgf_as_integral, _pgf_by_quadrature), written_out=True),),
)
