"""Quantities of infinite servers in parallel (Roumelioti and Zazanis, section 4)."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context
from ..errors import NoClosedForm
from ..estimators import servers
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.counters.joint_formulas import require_law
from ..solvers.counters.servers import BUSY_COUNT, BUSY_COUNT_PGF, IDLE_ARRIVAL, MEAN_LONGEST_SERVICE, Servers
from ..symbolic.counters import InfiniteServers
from ..symbolic.joint import AddedShocks
from ..symbolic.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE
from . import STATE


def mean_longest(ctx: Context, model: InfiniteServers) -> Number:
    """The mean of the longest service of an arrival."""
    require_law(joint := model.dependent)
    if model.fixed is not None or len(model.laws) == 1:
        return model.laws[0].moment(1) if model.fixed is None else model.fixed
    if any(law.moment(1) is sp.oo for law in model.laws):
        return sp.oo
    if isinstance(joint, AddedShocks):
        own = mean_longest(ctx, InfiniteServers(model.rate, joint.own))
        return ctx.weighted_sum([(sp.S.One, joint.common.moment(1)), (sp.S.One, own)])
    return MEAN_LONGEST_SERVICE.solve(ctx, Servers(model))


def mean_busy_count(ctx: Context, model: InfiniteServers) -> Number:
    """The mean number of arrivals in a busy period."""
    mean = mean_longest(ctx, model)
    return sp.exp(model.rate * mean) if isinstance(mean, sp.Basic) else ctx.exp(mean * ctx.number(model.rate))


def idle(ctx: Context, model: InfiniteServers, i: sp.Expr) -> Number:
    """The chance p_i that arrival i finds all servers idle."""
    if i is not sp.oo and ctx.zero(i - 1):
        return sp.S.One
    if i is sp.oo or model.fixed is not None:
        return 1 / mean_busy_count(ctx, model)
    if not i.is_Integer:
        raise NoClosedForm("There is no formula for every i; give it a value")
    return IDLE_ARRIVAL.solve(ctx, Servers(model, i))


def pmf(ctx: Context, model: InfiniteServers, k: sp.Expr) -> Number:
    """The chance that a busy period has k arrivals."""
    if ctx.zero(k):
        return sp.S.Zero
    if model.fixed is not None:
        ctx.note("Each arrival ends the busy period if the next comes after its service: the count is geometric.")
        last = sp.exp(-model.rate * model.fixed)
        return last * (1 - last) ** (k - 1)
    if not k.is_Integer:
        raise NoClosedForm("There is no formula for every k; give it a value")
    return BUSY_COUNT.solve(ctx, Servers(model, k))


def pgf(ctx: Context, model: InfiniteServers, z: sp.Expr) -> Number:
    """E z^N, for the number N of arrivals in a busy period."""
    if model.fixed is not None:
        last = sp.exp(-model.rate * model.fixed)
        ctx.note("The count is geometric.")
        return z * last / (1 - z * (1 - last))
    if z == 0 or ctx.zero(1 - z):
        if z != 0 and any(law.tail_index() <= 1 for law in model.laws):
            raise NoClosedForm("With services of infinite mean a busy period may never end; take z below 1")
        return z
    return BUSY_COUNT_PGF.solve(ctx, Servers(model, z))


ARRIVAL = Rule("be a whole number above 0, or inf", ((0, POSITIVE),), whole=True, infinite=True)
IDLE = Definition(idle, {"i": ARRIVAL}, estimator=servers.idle)
MEAN_BUSY_COUNT = Definition(mean_busy_count, estimator=servers.mean_busy_count)
PMF = Definition(pmf, {"k": STATE}, estimator=servers.pmf)
PGF = Definition(pgf, {"z": Rule("lie in [-1, 1]", ((-1, NONNEGATIVE), (1, NONPOSITIVE)))}, estimator=servers.pgf)
