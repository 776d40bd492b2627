"""Quantities of infinite servers in parallel (Roumelioti and Zazanis, section 4)."""

from __future__ import annotations

import math
from itertools import islice, pairwise

import sympy as sp

from ..contexts.base import Context, equation
from ..contexts.exact import ExactContext
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm
from ..estimators import servers
from ..inputs.parameters import Rule
from ..numeric.arithmetic import BeyondReach, Number
from ..routes.question import Definition
from ..solvers.counters.servers import ServerSolver, longest_tail
from ..symbolic.closed_forms.idle_servers import TIME, exponential_terms, idle_probabilities, primitive
from ..symbolic.counters import InfiniteServers
from ..symbolic.integrals import Z, integral
from ..symbolic.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE, Facts
from . import STATE

MOST_PHASES = 30
MOST_COUNT = {True: 3000, False: 512}


def _solver(ctx: Context, model: InfiniteServers) -> ServerSolver:
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("A closed form needs fixed services, or a few arrivals and sums of exponential services")
    return ctx.cached_for(model, "solver", lambda: ServerSolver(ctx, model))


def _explicit_tail(ctx: Context, model: InfiniteServers) -> sp.Expr | None:
    """1 - G as an exponential polynomial in `TIME`."""

    def derive() -> sp.Expr | None:
        phases = [law.phases() for law in model.services]
        if not all(p and p.up.triangular for p in phases) or math.prod(len(p.up) for p in phases if p) > MOST_PHASES:
            return None
        exact = ctx if isinstance(ctx, ExactContext) else ExactContext(Facts())
        return longest_tail(exact, model, TIME)

    return ctx.cached_for(model, "tail", derive)


def _exact_idle(ctx: Context, model: InfiniteServers, last: int) -> list[sp.Expr] | None:
    """p_1 to p_last, if the work stays small."""
    if (tail := _explicit_tail(ctx, model)) is None:
        return None
    known: list[sp.Expr] = ctx.cached_for(model, "known", list)
    more = ctx.cached_for(
        model, "idle", lambda: idle_probabilities(model.rate, tail, patient=isinstance(ctx, ExactContext))
    )
    known += islice(more, max(last - len(known), 0))
    if len(known) < last:
        return None
    ctx.note(
        "H is a sum of powers times exponentials, and so are its powers. Integrate term by term.",
        lambda: [equation("G", 1 - tail)],
    )
    return known[:last]


def mean_longest(ctx: Context, model: InfiniteServers) -> Number:
    if model.fixed is not None or len(model.services) == 1:
        return model.services[0].moment(1) if model.fixed is None else model.fixed
    if any(law.moment(1) is sp.oo for law in model.services):
        return sp.oo
    if (tail := _explicit_tail(ctx, model)) is not None:
        return sp.Add(*(c * sp.factorial(n) / r ** (n + 1) for (n, r), c in exponential_terms(tail).items()))
    if isinstance(ctx, NumericContext):
        return _solver(ctx, model).mean_longest()
    kinks = {sp.S.Zero}.union(*(law.kinks() for law in model.services))
    if len(kinks) > 8 or not all(kink.is_number for kink in kinks):
        raise NoClosedForm("The longest service has too many pieces, or pieces of unknown order")
    total = sp.S.Zero
    for low, high in pairwise([*sorted(kinks), sp.oo]):
        inside = ExactContext(ctx.facts.given(high - low - Z, POSITIVE) if high is not sp.oo else ctx.facts)  # type: ignore[attr-defined]
        total += integral(longest_tail(inside, model, low + Z), high - low, search=True)
    return total


def mean_busy_count(ctx: Context, model: InfiniteServers) -> Number:
    mean = mean_longest(ctx, model)
    ctx.note(
        "The number of unfinished arrivals is Poisson with mean rate times m, the mean of the longest service. So in "
        "the long run a share exp(-rate m) of the arrivals finds all idle, and starts a busy period.",
        lambda: [equation("m", ctx.show(ctx.number(mean)))] * (mean is not sp.oo),
    )
    return sp.exp(model.rate * mean) if isinstance(mean, sp.Basic) else ctx.exp(mean * ctx.number(model.rate))


def _note_idle(ctx: Context) -> None:
    ctx.note(
        "G is the distribution function of the longest service, and H(t) its integral over (0, t). Then p_i is the "
        "integral of rate (rate H)^(i - 1) exp(-rate t)/(i - 1)! (Roumelioti and Zazanis, (14))."
    )


def idle(ctx: Context, model: InfiniteServers, i: sp.Expr) -> Number:
    if i is not sp.oo and ctx.zero(i - 1):
        return sp.S.One
    if i is sp.oo or model.fixed is not None:
        return 1 / mean_busy_count(ctx, model)
    if not i.is_Integer:
        raise NoClosedForm("There is no formula for every i; give it a value")
    _note_idle(ctx)
    exact = _exact_idle(ctx, model, int(i))
    return _solver(ctx, model).idle(int(i), int(i))[0] if exact is None else exact[-1]


def pmf(ctx: Context, model: InfiniteServers, k: sp.Expr) -> Number:
    if ctx.zero(k):
        return sp.S.Zero
    if model.fixed is not None:
        ctx.note("Each arrival ends the busy period if the next comes after its service: the count is geometric.")
        last = sp.exp(-model.rate * model.fixed)
        return last * (1 - last) ** (k - 1)
    if not k.is_Integer:
        raise NoClosedForm("There is no formula for every k; give it a value")
    _note_idle(ctx)
    ctx.note("Arrivals that find all idle are renewals: p_(n + 1) is the sum over k of P(count = k) p_(n + 1 - k).")
    if (exact := _exact_idle(ctx, model, int(k) + 1)) is not None:
        mass = _masses(ctx, ctx.arithmetic.array([ctx.number(p) for p in exact[1:]]))[-1]
        return sp.factor(mass) if isinstance(mass, sp.Basic) else mass
    solver = _solver(ctx, model)
    if k > (most := MOST_COUNT[solver.ctx.bits == 53]):
        raise BeyondReach(f"the renewal equation stops at {most} arrivals")
    reach = min(max(1 << int(k - 1).bit_length(), 8), most)
    return ctx.cached_for(model, ("masses", reach), lambda: _masses(ctx, solver.idle(2, reach + 1)))[int(k) - 1]


def _masses(ctx: Context, later: Number) -> Number:
    masses = later[:1]
    for n in range(1, later.shape[0]):
        masses = ctx.arithmetic.concatenate([masses, later[n : n + 1] - (masses * later[n - 1 :: -1]).sum(0)])
    return masses


def pgf(ctx: Context, model: InfiniteServers, z: sp.Expr) -> Number:
    if model.fixed is not None:
        last = sp.exp(-model.rate * model.fixed)
        ctx.note("The count is geometric.")
        return z * last / (1 - z * (1 - last))
    if z == 0 or ctx.zero(1 - z):
        if z != 0 and any(law.tail_index() <= 1 for law in model.services):
            raise NoClosedForm("With services of infinite mean a busy period may never end; take z below 1")
        return z
    _note_idle(ctx)
    ctx.note("Summing the p_i, 1/(1 - g(z)) is the integral of rate exp(rate (z H - t)), by (15).")
    if not isinstance(ctx, NumericContext) and (tail := _explicit_tail(ctx, model)) is not None:
        exponent = model.rate * (z * primitive(1 - tail) - TIME)
        return 1 - 1 / sp.Integral(model.rate * sp.exp(exponent), (TIME, 0, sp.oo))
    rest = _solver(ctx, model).renewal_function(z)
    return rest / (1 + rest)


ARRIVAL = Rule("be a whole number above 0, or inf", ((0, POSITIVE),), whole=True, infinite=True)
IDLE = Definition(idle, {"i": ARRIVAL}, estimator=servers.idle)
MEAN_BUSY_COUNT = Definition(mean_busy_count, estimator=servers.mean_busy_count)
PMF = Definition(pmf, {"k": STATE}, estimator=servers.pmf)
PGF = Definition(pgf, {"z": Rule("lie in [-1, 1]", ((-1, NONNEGATIVE), (1, NONPOSITIVE)))}, estimator=servers.pgf)
