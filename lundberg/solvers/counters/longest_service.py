"""The tail 1 - G of the longest service of an arrival. G(t) is the joint distribution function at (t, ..., t)."""

from __future__ import annotations

from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.exact import ExactContext
from ...contexts.numeric import NumericContext
from ...errors import Unsupported
from ...numeric.arithmetic import BeyondReach, Complexes, Floats, Number, on_vector
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.laplace.diagonal_inversion import DiagonalSeries
from ...symbolic.closed_forms.idle_servers import TIME
from ...symbolic.closed_forms.longest_service import tail_from_rational_transform, tail_of_sum
from ...symbolic.counters import InfiniteServers
from ...symbolic.joint import FIRST, SECOND, AddedShocks, FatalShocks, Joint, JointDensity, at_zero
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.signs import Facts
from ..laws.convolutions import convolution
from ..laws.tails import density, probability
from .joint_formulas import closed_transform, in_floats, kink_slopes, plane_density, require_law

MOST_PHASES = 30
"""The product of the numbers of phases of the services, which is about the number of terms of 1 - G."""
IN_FLOATS_SUFFICES = Tuning(doubles=True, balls=False)
"""Whether a tail that is computed in floats can serve."""
TIGHT_BOUNDS = 1e-14
"""Where the marginals fix the chance that both services go on this closely, no transform is inverted."""
REMEMBERED_OCTAVES = 256
"""Of the series that invert a transform, each of which serves one octave of times."""


def known_facts(ctx: Context) -> Facts:
    """What is known of the symbols. Numbers have none."""
    return getattr(ctx, "facts", Facts())


def independent_tail(ctx: Context, laws: tuple[Law, ...], t: Level) -> Number:
    """The tail of the largest of independent variables, summed so that nothing cancels."""
    total = ctx.number(0)
    for law in laws:
        total = total + (1 - total) * ctx.number(probability(ctx, law, t, above=True))
    return total


def _sum_of_exponentials(facts: Facts, laws: tuple[Law, ...]) -> sp.Expr | None:
    """That tail at `TIME`, if the laws are sums of exponential ones with few phases."""
    size = 1
    for law in laws:
        if not ((phases := law.phases()) and phases.up.triangular) or (size := size * len(phases.up)) > MOST_PHASES:
            return None
    return independent_tail(ExactContext(facts), laws, TIME)


def explicit_tail(ctx: Context, model: InfiniteServers) -> sp.Expr | None:
    """1 - G as a sum of powers times exponentials of `TIME`, if it is one."""

    def derive() -> sp.Expr | None:
        require_law(model.dependent)
        joint, of_largest = model.dependent, partial(_sum_of_exponentials, known_facts(ctx))
        if joint is None:
            return of_largest(model.laws)
        if isinstance(joint, AddedShocks | FatalShocks):
            common = of_largest((joint.common,))
            own = of_largest(tuple(law for law in joint.own if law.support()[1] != 0))
            if common is None or own is None:
                return None
            return common * own if isinstance(joint, FatalShocks) else tail_of_sum(common, own)
        transform = closed_transform(joint)
        return None if transform is None else tail_from_rational_transform(transform, FIRST, SECOND)

    return ctx.cached_for(model, "tail", derive)


def longest_tail(ctx: Context, model: InfiniteServers, t: Level) -> Number:
    """1 - G(t), for t >= 0."""
    if (joint := model.dependent) is None:
        return independent_tail(ctx, model.laws, t)
    if isinstance(joint, FatalShocks):
        return independent_tail(ctx, (joint.common,), t) * independent_tail(ctx, joint.own, t)
    if (tail := explicit_tail(ctx, model)) is not None:
        return ctx.evaluate(tail, {TIME: t})
    if isinstance(joint, AddedShocks):
        return _after_common_shock(ctx, joint, t)
    numeric = ctx.numeric("The law of the longest of these services is known only as an integral")
    if not ctx.tuned(IN_FLOATS_SUFFICES):
        raise BeyondReach("the longest of services with this joint law is computed in double precision only")
    if isinstance(joint, JointDensity):
        return on_vector(ctx.arithmetic, partial(_by_density, numeric, joint), ctx.number(t))
    return on_vector(ctx.arithmetic, partial(_by_inversion, numeric, joint), ctx.number(t))


def _after_common_shock(ctx: Context, joint: AddedShocks, t: Level) -> Number:
    """The longest service is the common shock plus the largest of the own ones."""
    common, of_own = joint.common, partial(independent_tail, ctx, joint.own)
    if common.atoms() and not (common.finitely_valued or isinstance(common, Mixture)):
        raise Unsupported(f"The common shock {common} has infinitely many atoms, or hidden ones. Use .simulate().")
    if isinstance(common, Mixture) and common.atoms():
        parts = ((p, AddedShocks(law, joint.own)) for p, law in common.parts)
        return ctx.weighted_sum([(p, _after_common_shock(ctx, part, t)) for p, part in parts])
    if common.finitely_valued:
        return ctx.weighted_sum([(p, of_own(ctx.minus(t, y))) for y, p in common.atoms().items()])
    numeric = ctx.numeric("The law of the longest service is a convolution integral")
    # The largest of the own shocks has the kinks and the peaks of all of them, as their mixture has.
    marks = ctx.cached_for(joint, "marks", lambda: Mixture((sp.S.One / len(joint.own),) * len(joint.own), joint.own))
    return convolution(numeric, common, marks, t, partial(density, ctx, common), of_own)


def _with_error(ctx: NumericContext, values: Floats, errors: Floats) -> Number:
    return ctx.arithmetic.widen(ctx.arithmetic.exact(values), ctx.arithmetic.exact(errors))


def _by_density(ctx: NumericContext, joint: JointDensity, t: Number) -> Number:
    ctx.record("quadrature")
    return _with_error(ctx, *plane_density(joint.function, joint.box).tail_of_maximum(ctx.arithmetic.floats(t)))


@lru_cache(maxsize=REMEMBERED_OCTAVES)
def _both_go_on(transform: sp.Expr, octave: int, rule: int) -> DiagonalSeries:
    """The joint tail of a pair, on the diagonal between 2^(octave - 1) and 2^octave."""
    joint_tail = (1 - at_zero(transform, FIRST) - at_zero(transform, SECOND) + transform) / (FIRST * SECOND)

    def values(s1: Complexes, s2: Complexes, _: Floats) -> Complexes:
        return in_floats(joint_tail, {FIRST: s1, SECOND: s2})

    slopes = [k for k in kink_slopes(transform) if k != 1]
    return DiagonalSeries(values, (2.0 ** (octave - 1), 2.0**octave), rule, slopes=slopes)


def _by_inversion(ctx: NumericContext, joint: Joint, t: Number) -> Number:
    """The two marginal tails less the joint one. Fréchet's bounds serve for that where they are tight."""
    if any(law.kinks() - {0} for law in joint.marginals):
        raise Unsupported(
            "The transform of services that are bounded or shifted is not inverted. Give their law by its density, a "
            "table or common shocks."
        )
    ctx.record("Laplace inversion")
    tails = [ctx.pointwise(partial(independent_tail, ctx, (law,)), t) for law in joint.marginals]
    times, first, second = map(ctx.arithmetic.floats, (t, *tails))
    low, high = np.maximum(first + second - 1, 0), np.minimum(first, second)
    both, errors, open_ = (low + high) / 2, abs(high - low) / 2, high - low > TIGHT_BOUNDS
    octaves = np.frexp(times)[1]
    for octave in np.unique(octaves[open_]).tolist():
        k = np.flatnonzero(open_ & (octaves == octave))
        series = (_both_go_on(joint.laplace(FIRST, SECOND), octave, rule) for rule in (0, 1))
        coarse, fine = (each(times[k], np.zeros(k.size)) for each in series)
        better = abs(fine - coarse) < errors[k]
        both[k[better]], errors[k[better]] = fine[better], abs(fine - coarse)[better]
    return tails[0] + tails[1] - _with_error(ctx, both, errors)
