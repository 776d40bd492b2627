"""The opening of an explanation: the model, what its letters mean, and its exponent."""

from __future__ import annotations

from functools import singledispatch

import sympy as sp

from ..contexts.base import Step
from ..results import MOST_SHOWN
from ..symbolic.counters import InfiniteServers, PairedShotNoise, ShotNoise
from ..symbolic.deadline import attempt
from ..symbolic.delayed import AGE, SIZE, Delayed
from ..symbolic.forms import Strip
from ..symbolic.functionals import Functional
from ..symbolic.integrals import written_out
from ..symbolic.joint import Joint
from ..symbolic.jumps import CompoundPoisson, Jumps
from ..symbolic.laws.base import Negative
from ..symbolic.levy import Levy, Reflection
from ..symbolic.modulated import Modulated
from ..symbolic.modulated_functionals import ModulatedFunctional
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk, WalkReflection
from .steps import SIDE_SECONDS, equals, here, kappa, listed, m, named, new_step, s, t, tex, y

MOST_SYMBOLIC_STATES = 3
"""Of a chain with symbolic rates whose stationary law is shown. With four, each entry has up to 16 terms."""

_EXPONENT = (
    r"Its increments are independent and stationary, so $E e^{s X(t)} = e^{t \kappa(s)}$ for some function $\kappa$, "
    "its exponent."
)


@singledispatch
def setting(model: object) -> list[Step]:
    """What the letters of the later steps mean."""
    return []


def exponent_of(process: Levy | Walk | Modulated) -> sp.Expr | None:
    """kappa(s), in SymPy's own terms; None if that takes too long to write down."""
    return attempt(lambda: process.exponent(s), SIDE_SECONDS)


def as_object(expression: sp.Expr | None) -> sp.Expr | None:
    """The expression for a user to work on, with each transform as the integral or sum that it is."""
    return None if expression is None else attempt(lambda: written_out(expression), SIDE_SECONDS)


def where_finite(strip: Strip) -> str:
    """The real s at which a transform is finite, as the end of a sentence that begins "It is finite"."""
    low, high = strip.low, strip.high
    if low == high == 0:
        return "for no real $s$ but 0, so $s$ is imaginary"
    if low is -sp.oo and high is sp.oo:
        return "for every $s$"
    below, above = (r"\le" if end == 0 else "<" for end in (low, high))
    if high is sp.oo:
        return r"for $s \ge 0$" if low == 0 else f"for $s > {tex(low)}$"
    return f"for $s {above} {tex(high)}$" if low is -sp.oo else f"for ${tex(low)} {below} s {above} {tex(high)}$"


def _jumps(part: Jumps) -> str:
    """What a stream of jumps adds to the exponent."""
    if not isinstance(part, CompoundPoisson):
        return f"the jumps of {named(part, 'infinite rate')} give an integral against their Lévy measure"
    down, rate = isinstance(part.jumps, Negative), tex(part.rate)
    law = named(part.jumps.law if isinstance(part.jumps, Negative) else part.jumps)
    factor = "" if part.rate == 1 else f"({rate}) " if part.rate.is_Add else f"{rate} "
    term = rf"E e^{{{'-' * down}s Y}} - 1"
    term = f"{factor}({term})" if factor else term
    return f"{'downward ' * down}jumps $Y$ with the law {law}, at the rate ${rate}$, give ${term}$"


def _exponent_step(X: Levy, opening: str) -> Step:
    """The exponent, part by part, and the mean."""
    parts = [f"the drift gives ${tex(X.drift * s)}$"] * (X.drift != 0)
    parts += [f"the Brownian term gives ${tex(X.variance * s**2 / 2)}$"] * (X.variance != 0)
    parts += map(_jumps, X.jumps[:MOST_SHOWN])
    adding = "The exponents of independent parts add: " if len(parts) > 1 else "Here "
    text = f"{opening} {adding}{'; '.join(parts) or 'it is 0'}{'; and so on' * (len(X.jumps) > MOST_SHOWN)}."
    exponent, mean = exponent_of(X), attempt(lambda: X.cumulant(1), SIDE_SECONDS)
    if X.jumps:
        text += f" The exponent is finite {where_finite(X.strip())}."
    text += " $X(1)$ has no mean." if mean is sp.nan else " Write $m$ for the mean $E X(1)$."
    mean = None if mean is sp.nan else mean
    return new_step(text, equals(kappa(s), exponent), equals(m, mean), exponent=as_object(exponent))


@setting.register
def _levy(model: Levy) -> list[Step]:
    return [_exponent_step(model, f"$X$ is a Lévy process with $X(0) = 0$. {_EXPONENT}")]


@setting.register
def _walk(model: Walk) -> list[Step]:
    mgf, mean = attempt(lambda: model.increment.mgf(s), SIDE_SECONDS), model.embedded.cumulant(1)
    text = (
        rf"$X(n) = Y_1 + \dots + Y_n$ is a random walk, whose independent steps $Y$ have the law "
        f"{named(model.increment)}. Write $M(s) = E e^{{s Y}}$ for their moment generating function, which is finite "
        f"{where_finite(model.strip())}. By independence $E e^{{s X(n)}} = M(s)^n$. "
        + ("A step has no mean." if mean is sp.nan else "Write $m$ for the mean of a step.")
    )
    formulas = equals(sp.Function("M")(s), mgf), equals(m, None if mean is sp.nan else mean)
    return [new_step(text, *formulas, exponent=as_object(exponent_of(model)))]


@setting.register
def _modulated(model: Modulated) -> list[Step]:
    text = (
        r"$J$ is a Markov chain on the states $0, 1, \dots$, and while it is in state $i$ the process $X$ moves as a "
        r"Lévy process with the exponent $\kappa_i$. Conditioning on a first short step shows that the matrix with the "
        r"entries $E[e^{s X(t)}; J(t) = j \mid J(0) = i]$ is $e^{t K(s)}$. Here $K(s)$ is the generator of the chain "
        r"with $\kappa_i(s)$ added on the diagonal"
        + ", and each rate of a switch times the moment generating function of its jump"
        * bool(model.switch_laws)
        + r". By the theorem of Perron and Frobenius, its eigenvalue $\kappa(s)$ of largest real part is real and has "
        r"a positive eigenvector. So $E e^{s X(t)}$ grows like $e^{t \kappa(s)}$."
    )
    chain = r"The stationary law $\pi$ of the chain solves $\pi K(0) = 0$. Write $m$ for the limit of $X(t)/t$."
    if len(model) > MOST_SHOWN:
        return [Step(text), Step(chain)]
    matrix = sp.ImmutableMatrix(model.matrix.at(s)).applyfunc(written_out)
    short = all(
        rate.is_Rational or (rate.is_Symbol and len(model) <= MOST_SYMBOLIC_STATES) for _, _, rate in model.moves
    )
    law = (equals("pi", sp.ImmutableMatrix([model.stationary])), equals(m, model.mean)) if short else ()
    return [new_step(text, equals("K(s)", matrix), exponent=exponent_of(model), matrix=matrix), new_step(chain, *law)]


def reflecting(V: Reflection) -> str:
    """The sentences that define V and its pushes."""
    time, level = "n" if isinstance(V, WalkReflection) else "t", r"\max(V(n - 1) + Y_n, 0)"
    free = f"V({time}) = V(0) + X({time}) + L({time})"
    if V.b is sp.oo:
        text = (
            f"${free}$ is $X$ reflected at 0: $L$ is the least push that keeps $V$ from going below 0, so it grows "
            "only while $V = 0$."
        )
    else:
        level = rf"\min({level}, b)"
        text = (
            f"${free} - U({time})$ is $X$ reflected on $[0, b]$: $L$ and $U$ are the least pushes that keep it there, "
            f"so $L$ grows only while $V = 0$, and the loss $U$ only while $V = b$.{here(b=V.b)}"
        )
    return text + f" Step by step, $V(n) = {level}$." * (time == "n")


@setting.register
def _reflection(model: Reflection) -> list[Step]:
    return [*setting(model.process), Step(reflecting(model))]


@setting.register
def _functional(model: Functional) -> list[Step]:
    v = sp.Symbol("v")
    text = (
        r"The cost $\Lambda(t)$ adds up $f(V)$ over time, $g(V, y)$ at each jump $y$ of $X$ from the level $V$, "
        "$r_L$ for each unit of $L$, and $r_U$ for each unit of $U$."
    )
    costs = equals(sp.Function("f")(v), model.running(v, y)), equals(sp.Function("g")(v, y), model.jump(v, y))
    return [*setting(model.reflection), new_step(text, *costs, equals("r_L", model.lower), equals("r_U", model.upper))]


@setting.register
def _modulated_functional(model: ModulatedFunctional) -> list[Step]:
    v = sp.Symbol("v")
    text = (
        r"While the chain is in the state $i$, the cost $\Lambda(t)$ adds up $f_i(V)$ over time, and $g_i(V, y)$ at "
        "each jump $y$ of $X$ from the level $V$. It also has $r_L$ for each unit of $L$, and $r_U$ for each unit of "
        "$U$."
    )
    costs = [
        equals(sp.Function(f"{name}_{i}")(*at), cost(v, y))
        for name, at, own in (("f", (v,), model.running), ("g", (v, y), model.jump))
        for i, cost in enumerate(own[:MOST_SHOWN])
        if any(cost.expr != 0 for cost in own)
    ]
    return [*setting(model.reflection), new_step(text, *costs, equals("r_L", model.lower), equals("r_U", model.upper))]


def _surplus(model: Risk | Renewal) -> str:
    """The sentence that defines the claim surplus."""
    return (
        f"Let $X(t)$ be the sum of the claims $Y$ up to the time $t$, less the premium ${tex(model.premium * t)}$"
        f"{' and the Brownian term' * (model.sigma != 0)}. From the capital $u$ the reserve is $u - X(t)$, so ruin is "
        "the passage of $X$ above $u$."
    )


@setting.register
def _risk(model: Risk) -> list[Step]:
    opening = f"The claims come in a Poisson stream, so $X$ is a Lévy process. {_EXPONENT}"
    return [Step(_surplus(model)), _exponent_step(model.surplus, opening)]


@setting.register
def _renewal(model: Renewal) -> list[Step]:
    mgf = attempt(lambda: model.step_transform(s, sp.S.Zero), SIDE_SECONDS)
    text = (
        f"The claims have the law {named(model.claims)}, and the waits $W$ between them {named(model.waits)}. So $X$ "
        "starts afresh only at a claim: at the times $T_n$ of the claims, $X(T_n)$ is a random walk. Its step $Z$ is a "
        "claim plus the change of $X$ during the wait before it. These are independent, so the moment generating "
        "function $M(s) = E e^{s Z}$ is the product of theirs. Write $m$ for the mean of $Z$."
    )
    formulas = equals(sp.Function("M")(s), mgf), equals(m, model.surplus.mean)
    return [Step(_surplus(model)), new_step(text, *formulas, exponent=as_object(None if mgf is None else sp.log(mgf)))]


@setting.register
def _delayed(model: Delayed) -> list[Step]:
    z = sp.Symbol("z")
    text = (
        "Claims come in a Poisson stream, and one of size $z$ has paid $H(t, z)$ after the time $t$. Let $D(t)$ be all "
        f"that has been paid by the time $t$, less the premium ${tex(model.premium * t)}$. Ruin from the capital $u$ "
        "is the passage of $D$ above $u$."
    )
    paid = equals(sp.Function("H")(t, z), model.settlement.paid().xreplace({AGE: t, SIZE: z}))
    opening = f"Let $X(t)$ be the claims incurred by then, less the premium: a Lévy process. {_EXPONENT}"
    return [new_step(text, paid), _exponent_step(model.surplus, opening)]


@setting.register
def _shot_noise(model: ShotNoise) -> list[Step]:
    text = (
        rf"Pulses $\xi_i$ with the law {named(model.pulses)} come at the times $t_i$ of a Poisson process with the "
        r"rate $\lambda$, and each fades at the rate $\alpha$. At the time $T$ the level is "
        r"$F = \sum_{t_i \le T} \xi_i e^{-\alpha (T - t_i)}$, and the stationary level is its limit as $T$ grows."
    )
    return [Step(text + here(**{"lambda": model.rate, "alpha": model.decay}))]


@setting.register
def _paired(model: PairedShotNoise) -> list[Step]:
    first, second = map(named, model.laws)
    pulses = (
        rf"one pulse $\xi_1 = \xi_2$, with the law {first}, to both"
        if model.shared
        else rf"independent pulses $\xi_1$ and $\xi_2$, with the laws {first} and {second}, to"
    )
    if isinstance(model.pulses, Joint):
        pulses = rf"pulses $\xi_1$ and $\xi_2$, drawn together from {named(model.pulses, 'the given joint law')}, to"
    text = (
        rf"Each arrival of a Poisson process with the rate $\lambda$ adds {pulses} levels $F_1$ and $F_2$. Level $j$ "
        r"fades at the rate $\alpha_j$, so an arrival of age $t$ accounts for $\xi_j e^{-\alpha_j t}$ of it."
    )
    return [Step(text + here(**{"lambda": model.rate, "alpha_1": model.decays[0], "alpha_2": model.decays[1]}))]


@setting.register
def _servers(model: InfiniteServers) -> list[Step]:
    if isinstance(given := model.services, Joint):
        services = f"{len(given.marginals)} services, drawn together from {named(given, 'the given joint law')}"
    else:
        laws = listed([named(law) for law in given[:MOST_SHOWN]]) + ", and so on" * (len(given) > MOST_SHOWN)
        services = f"independent services, with the laws {laws}" if len(given) > 1 else f"a service with the law {laws}"
    text = (
        rf"Each arrival of a Poisson process with the rate $\lambda$ starts {services}. Nobody waits, so an arrival "
        "keeps the system busy for the time $S$ of its longest service, and nothing else about its services matters."
    )
    return [Step(text + here(**{"lambda": model.rate}))]
