"""The transforms in the level that the theory gives: of passage, ruin, scale functions, and the functions of a law.

Each has the arguments of its quantity, with s in place of the level. One that finds that it does not serve raises
`Declined`, and the quantity is then integrated like any other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import exact_level
from ..methods import Declined
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.laws.derived import Derived, tail
from ..solvers.laws.tails import tail_function
from ..solvers.levy.path_properties import creeps_up, rises
from ..solvers.modulated import chain
from ..solvers.transforms import modulated as by_state
from ..solvers.transforms import ruin
from ..solvers.transforms.singularities import is_zero
from ..symbolic.counters import ShotNoise
from ..symbolic.integrals import written_out
from ..symbolic.laws.base import Law
from ..symbolic.laws.counting import Counting
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.phases import Phases
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk
from . import (
    derived_laws,
    laws,
    modulated,
    modulated_reflection,
    processes,
    reflected,
    renewal,
    risk,
    shot_noise,
    stationary_law,
    time_transforms,
    walks,
)
from .extremes import Maximum
from .named_laws import Named

ZERO, ONE = sp.S.Zero, sp.S.One


def of_one(ctx: Context, s: Level) -> Number:
    """The transform of the constant 1."""
    return ctx.apply(lambda rate: 1 / rate, s) if ctx.positive(s) else sp.oo


def _require_no_horizon(horizon: sp.Expr) -> None:
    if horizon is not sp.oo:
        raise Declined("there is a horizon")


def _is_certain(ctx: Context, X: Levy | Walk | Modulated, q: sp.Expr) -> bool:
    """Whether the discounted chance of passage is 1 at every level, for a process that rises."""
    if certain := ctx.zero(q) and not ctx.negative(X.mean):
        ctx.note("The mean is not negative, so every level is passed.", lambda: [equation("m", X.mean)])
    return certain


def crossing(ctx: Context, X: Levy | Walk, s: Level, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Number:
    """The transform of E[exp(-q tau); tau <= horizon], for the first passage tau above the level."""
    if not rises(ctx, X.embedded if isinstance(X, Walk) else X):
        return ZERO
    if horizon is sp.oo and _is_certain(ctx, X, q):
        return of_one(ctx, s)
    return _from_the_maximum(ctx, Maximum(X, horizon, q), s)


def _from_the_maximum(ctx: Context, law: Maximum, s: Level) -> Number:
    """The transform of the tail of that law."""
    ctx.note(
        r"The level $x$ is passed in time when the maximum of $X$ exceeds it. A discount $q$ ends the time that counts "
        r"at an independent exponential time of that rate."
    )
    return _by_parts(ctx, "sf", s, partial(derived_laws.mgf, ctx, law, -s), partial(derived_laws.moment, ctx, law))


def _modulated_crossing(
    ctx: Context, X: Modulated, s: Level, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Number:
    if len(X) == 1:
        return crossing(ctx, X.regimes[0], s, horizon, q)
    if not chain.rises(ctx, X):
        return ZERO
    _require_no_horizon(horizon)
    if X.confined:
        return _from_the_maximum(ctx, Maximum(X, horizon, q, state), s)
    if _is_certain(ctx, X, q):
        return of_one(ctx, s)
    converges = partial(by_state.converges, ctx, X, q=q)
    if not converges(rate := exact_level(s)):
        return sp.oo
    passage = by_state.Passage(chain.starting_weights(ctx, X, state), rate, converges=converges)
    return by_state.level_transform(ctx, X, passage, q)


def _by_overshoot(ctx: Context, X: Levy, s: Level, y: sp.Expr | None, q: sp.Expr = ZERO) -> Number:
    """The transform of the discounted chance of passing the level by more than y; or for no y, by creeping."""
    longest = sp.Max(-sp.oo, *(part.support()[1] for part in X.jumps))
    if not creeps_up(ctx, X) if y is None else longest is not sp.oo and not ctx.positive(longest - y):
        return ZERO
    if not ruin.converges(ctx, X, exact_level(s), q):
        ctx.note(r"The chance falls no faster than $e^{-s x}$ grows, so the integral diverges.")
        return sp.oo
    return ruin.level_transform(ctx, X, exact_level(s), y, q)


def _perturbed(ctx: Context, model: Renewal, s: Level, q: sp.Expr, y: sp.Expr | None = None) -> Number:
    """The transform of ruin with renewal arrivals and a Brownian term; with y, by a claim that leaves more than y."""
    fluid, claims, waits = model.fluid, model.claims.phases(), model.waits.phases()
    if (certain := _is_certain(ctx, model.surplus, q)) and y is None:
        return of_one(ctx, s)
    if certain or fluid is None or claims is None or waits is None:
        raise Declined("the fluid model does not serve")

    def converges(rate: sp.Expr) -> bool:
        if not ctx.negative(rate):
            return True
        finite = ctx.inside(model.claims.strip(), -rate) and ctx.inside(
            model.waits.strip(), model.wait_exponent(-rate) - q
        )
        return finite and ctx.positive(1 - model.step_transform(-rate, q))

    if not converges(rate := exact_level(s)):
        return sp.oo
    ctx.note("With a Brownian term, ruin can come between claims. The phase of the wait is a chain that modulates X.")
    starts = (Phases(tuple(row), claims.up.entries) for row in sp.eye(len(claims.up)).tolist())
    beyond = (
        None
        if y is None
        else {fluid.real + k: tail_function(ctx, rest)(ctx.number(y)) for k, rest in enumerate(starts)}
    )
    passage = by_state.Passage(dict(enumerate(waits.up.weights)), rate, converges=converges, payoff=beyond)
    return by_state.level_transform(ctx, fluid, passage, q)


def ruin_time(ctx: Context, model: Risk | Renewal, s: Level, q: sp.Expr, cause: str | None = None) -> Number:
    """The transform in the capital of E exp(-q tau) for the time of ruin tau, from any cause or from the given one."""
    perturbed = ctx.positive(model.sigma)
    if cause == "diffusion" and not perturbed:
        return ZERO
    if isinstance(model, Risk):
        if cause is None or not perturbed:
            return crossing(ctx, model.surplus, s, q=q)
        return _by_overshoot(ctx, model.surplus, s, ZERO if cause == "claim" else None, q)
    if perturbed:
        part = _perturbed(ctx, model, s, q, None if cause is None else ZERO)
        if cause != "diffusion" or part is sp.oo:
            return part
        return ctx.number(_perturbed(ctx, model, s, q)) - ctx.number(part)
    ctx.note(f"Ruin can come only at a claim, so it is the passage of {model.walk()} above the capital.")
    walks.note_embedding(ctx)
    if ctx.zero(q):
        return crossing(ctx, model.surplus, s)
    ctx.note("Weight each wait by its discount. What the weights lack of 1 is then a discount for each step.")
    X = ctx.cached_for(model, ("discounted", q), lambda: model.walk(q).embedded)
    return crossing(ctx, X, s, q=1 / model.waits.mgf(-q) - 1)


def _ruin(ctx: Context, model: Risk | Renewal, s: Level, horizon: sp.Expr, cause: str | None) -> Number:
    if horizon is not sp.oo and cause is None and isinstance(model, Risk):
        return crossing(ctx, model.surplus, s, horizon)
    _require_no_horizon(horizon)
    return ruin_time(ctx, model, s, ZERO, cause)


def _deficit(ctx: Context, model: Risk | Renewal, s: Level, y: sp.Expr) -> Number:
    if ctx.zero(y):
        return ruin_time(ctx, model, s, ZERO, "claim")
    if isinstance(model, Renewal):
        if ctx.positive(model.sigma):
            return _perturbed(ctx, model, s, ZERO, y)
        walks.note_embedding(ctx)
    return _by_overshoot(ctx, model.surplus, s, y)


def _scale_function(ctx: Context, X: Levy, s: Level, q: sp.Expr, *, second: bool) -> Number:
    """1/(kappa(s) - q) for W, and kappa(s)/(s (kappa(s) - q)) for Z, beyond the largest root of kappa = q."""
    processes.second_scale_function(ctx, X, ZERO, q)  # It raises unless the process has scale functions.
    if second and ctx.zero(q):
        return of_one(ctx, s)
    ctx.note(
        r"$W$ is defined by its transform $1/(\kappa(s) - q)$, and $Z$ is 1 plus $q$ times the integral of $W$. Both "
        r"grow like $e^{\Phi x}$, for the largest root $\Phi$ of $\kappa = q$. So $s$ must exceed $\Phi$.",
        lambda: [equation(sp.Function("kappa")(sp.Symbol("s")), written_out(X.exponent(sp.Symbol("s"))))],
    )
    # The exponent is convex, so it exceeds q for every s > 0 if it starts from q and does not fall.
    rising = ctx.zero(q) and X.mean.is_nonnegative
    if not (ctx.positive(s) and (rising or ctx.positive(X.exponent(exact_level(s)) - q))):
        return sp.oo
    return ctx.apply(lambda z: (X.exponent(z) / z if second else 1) / (X.exponent(z) - q), s)


def _by_parts(ctx: Context, kind: str, s: Level, transform: Callable[[], Number], mean: Callable[[], Number]) -> Number:
    """The transform of the "sf" or the "cdf" of a variable Y >= 0, from E exp(-s Y) and E Y."""
    ctx.note(
        r"For a variable $Y \ge 0$ an integration by parts gives $P(Y \le x)$ the transform $E e^{-s Y}/s$, for "
        r"$s > 0$. So $P(Y > x)$ has the transform $(1 - E e^{-s Y})/s$, which is $E Y$ at $s = 0$."
    )
    if kind == "cdf":
        return ctx.number(transform()) / ctx.number(s) if ctx.positive(s) else sp.oo
    if is_zero(ctx, s):
        return mean()
    return sp.oo if (value := transform()) is sp.oo else (1 - ctx.number(value)) / ctx.number(s)


def _without_atoms(ctx: Context, s: Level, transform: Number, atoms: dict[sp.Expr, Number]) -> Number:
    """The transform of the density of a variable Y >= 0, from E exp(-s Y) and the masses of its atoms."""
    ctx.note(r"The density of a variable $Y \ge 0$ has the transform $E e^{-s Y}$, less the share of any atoms.")
    if transform is sp.oo:
        return transform
    shares = (ctx.number(mass) * ctx.exp(-ctx.number(s) * ctx.number(y)) for y, mass in atoms.items())
    return ctx.number(transform) - sum(shares)


def _of_law(kind: str, ctx: Context, law: Derived | Law, s: Level) -> Number:
    """The transform of the "sf", the "cdf" or the "pdf" of a law with no negative values."""
    whole = Named(law) if isinstance(law, Law) else law
    (low, high), mgf = whole.support(), partial(derived_laws.mgf, ctx, whole, -s)
    if low.is_infinite or low == high or ctx.negative(low):
        raise Declined("the law is constant, or has negative values")
    if kind != "pdf":
        return _by_parts(ctx, kind, s, mgf, partial(derived_laws.moment, ctx, whole))
    points, span = whole.breakpoints()
    if isinstance(law, Counting) or (isinstance(law, Law) and law.finitely_valued):
        return ZERO
    if span is not None:
        raise Declined("the law may have infinitely many atoms")
    if isinstance(law, Law):
        return _without_atoms(ctx, s, mgf(), dict(law.atoms()))
    with ctx.selection.auxiliary():
        atoms = {y: whole.mass(ctx, y) for y in {*points, high} - {low, sp.oo} if ctx.positive(y - low)}
        atoms[low] = tail(ctx, whole, low, above=False)
    return _without_atoms(ctx, s, mgf(), atoms)


def _of_shot_noise(kind: str, ctx: Context, model: ShotNoise, s: Level, horizon: sp.Expr) -> Number:
    """The transform of the "sf", the "cdf" or the "pdf" of the level."""
    transform = partial(shot_noise.laplace, ctx, model, s, horizon)
    if kind == "pdf":
        return _without_atoms(ctx, s, transform(), {ZERO: model.atom(horizon)})
    return _by_parts(ctx, kind, s, transform, partial(shot_noise.moment, ctx, model, 1, horizon))


def _by_kind(formula: Formula, level: str, *definitions: Definition) -> list[tuple[Definition, str, Definition]]:
    """The rows for the sf, the cdf and the pdf of one family."""
    kinds = zip(definitions, ("sf", "cdf", "pdf"), strict=True)
    return [(definition, level, Definition(partial(formula, kind))) for definition, kind in kinds]


_STATIONARY = stationary_law.SF_TRANSFORM, stationary_law.CDF_TRANSFORM, stationary_law.PDF_TRANSFORM

KNOWN: list[tuple[Definition, str, Definition]] = [
    (processes.CROSSING, "x", Definition(crossing)),
    (walks.CROSSING, "x", Definition(crossing)),
    (modulated.CROSSING, "x", Definition(_modulated_crossing)),
    (processes.SCALE_FUNCTION, "x", Definition(partial(_scale_function, second=False))),
    (processes.SECOND_SCALE_FUNCTION, "x", Definition(partial(_scale_function, second=True))),
    *((family.RUIN, "u", Definition(_ruin)) for family in (risk, renewal)),
    *((family.RUIN_TIME_TRANSFORM, "u", Definition(ruin_time)) for family in (risk, renewal)),
    (time_transforms.RUIN_BY_CAUSE, "u", Definition(ruin_time)),
    *((family.DEFICIT_SF, "u", Definition(_deficit)) for family in (risk, renewal)),
    *zip((reflected.SF, reflected.CDF, reflected.PDF), "xxx", _STATIONARY, strict=True),
    *zip(map(modulated_reflection.DEFINITIONS.__getitem__, ("sf", "cdf", "pdf")), "xxx", _STATIONARY, strict=True),
    *_by_kind(_of_law, "x", laws.SF, laws.CDF, laws.PDF),
    *_by_kind(_of_law, "x", *map(derived_laws.DEFINITIONS.__getitem__, ("sf", "cdf", "pdf"))),
    *_by_kind(_of_shot_noise, "u", shot_noise.SF, shot_noise.CDF, shot_noise.PDF),
]
"""A quantity, the name of its level, and its transform in that level."""
