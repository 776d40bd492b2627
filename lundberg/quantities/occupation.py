"""Large deviations of the shares of time that a Markov chain spends in its states (Macci, section 1).

Macci defines the rate function as the Fenchel-Legendre transform of Lambda(v), the dominant eigenvalue of
`Q + diag(v)`. Each v is, up to a constant, `-(Q u)/u` for its positive eigenvector u. So the rate function at the
shares nu is the total flow `sum nu_i q_ij`, less the least total of `nu_i q_ij u_j / u_i` over all positive u.
A flow that is on no cycle of states with positive shares can be made as small as one likes. The supremum is then not
attained, and each class of states that communicate through such flows is a problem of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..contexts.numeric import NumericContext
from ..methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ..numeric.arithmetic import Number, add_up
from ..numeric.modulated.balancing import Network
from ..symbolic.fluids import Move
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.phases import communicating_classes
from . import modulated

ZERO, ONE = sp.S.Zero, sp.S.One


@dataclass(frozen=True)
class Flows:
    """The flows `nu_i q_ij` between states with positive shares, within each class of those that communicate."""

    classes: list[list[Move]]
    lost: sp.Expr
    """The total of all other flows."""

    @cached_property
    def reversible(self) -> list[bool]:
        """For each class, whether its flows have the same product round each cycle in both directions."""
        return list(map(_is_reversible, self.classes))


def _is_reversible(moves: list[Move]) -> bool:
    """Kolmogorov's criterion: whether some weights w have `w_i a_ij = w_j a_ji` throughout."""
    onwards: dict[int, dict[int, sp.Expr]] = {}
    for i, j, flow in moves:
        onwards.setdefault(i, {})[j] = flow
    weights, reached = {moves[0][0]: ONE}, [moves[0][0]]
    for i in reached:
        for j, flow in onwards[i].items():
            if i not in onwards[j]:
                return False
            weight = weights[i] * flow / onwards[j][i]
            if j not in weights:
                weights[j] = weight
                reached.append(j)
            elif weight != weights[j] and sp.cancel(weight - weights[j]) != 0:
                return False
    return True


def _has_a_closed_form(ctx: Context, flows: Flows) -> str | None:
    cycles = [len(moves) == len({i for i, _, _ in moves}) for moves in flows.classes]
    if all(map(max, flows.reversible, cycles)):
        return None
    return "the chain on the states with positive shares is neither reversible nor one cycle"


def _by_means(ctx: Context, flows: Flows) -> Number:
    def root(x: sp.Expr, order: int) -> Number:
        return ctx.apply(lambda y: y ** sp.Rational(1, order), ctx.number(x))

    def terms(moves: list[Move], reversible: bool) -> Iterator[Number]:
        if reversible:
            ctx.note(
                r"The flows $a_{ij}$ are reversible, so one $u$ makes each pair of opposite flows equal, to their "
                r"geometric mean. Each pair then adds $(\sqrt{a_{ij}} - \sqrt{a_{ji}})^2$ to $I$."
            )
            roots = {(i, j): root(flow, 2) for i, j, flow in moves}
            yield from ((roots[i, j] - roots[j, i]) ** 2 for i, j in roots if i < j)
        else:
            ctx.note(
                "The flows form one cycle, and their product does not depend on $u$. By the inequality of the means, "
                "their total is least when each is the geometric mean of all."
            )
            sizes = [flow for _, _, flow in moves]
            yield ctx.number(sp.Add(*sizes)) - len(sizes) * root(sp.Mul(*sizes), len(sizes))

    classes = zip(flows.classes, flows.reversible, strict=True)
    return ctx.number(flows.lost) + add_up(term for pair in classes for term in terms(*pair))


def _by_balancing(ctx: NumericContext, flows: Flows) -> Number:
    def gain(moves: list[Move]) -> Number:
        states, ends = np.unique([move[:2] for move in moves], return_inverse=True)
        rates = ctx.arithmetic.array([ctx.number(flow) for _, _, flow in moves])
        return rates.sum() - Network(states.size, *ends.reshape(-1, 2).T).least_total(ctx.arithmetic, rates)

    ctx.note(
        r"The total is convex in $\log u$, and least where as much flows into each state as out of it. Newton's method "
        "finds that $u$, and what is left of the imbalance bounds the error."
    )
    return ctx.number(flows.lost) + add_up(map(gain, flows.classes))


OCCUPATION_RATE = Table[Flows](
    "the rate function of the shares of time in the states of a chain",
    (
        Method(
            "geometric means",
            _by_means,
            "A reversible chain, or one cycle. The balanced flows are geometric means of the given ones.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_has_a_closed_form,),
            proves=True,
        ),
        Method(
            "matrix balancing",
            _by_balancing,
            "Any chain. Osborne's sweeps and Newton's method balance the flows, and duality bounds the error.",
            (Engine.MATRICES,),
            NUMERIC,
            proves=True,
        ),
    ),
    "Use .value().",
)


def occupation_rate_function(ctx: Context, X: Modulated, **shares: sp.Expr) -> Number:
    """sup (v . nu - Lambda(v)), at the shares nu of the states in their order."""
    nu = list(shares.values())
    ctx.note(
        r"Let $L_t(i)$ be the share of the time up to $t$ in state $i$, and $Q$ the generator. The mean of "
        r"$e^{t \, v \cdot L_t}$ grows at the rate $\Lambda(v)$, the dominant eigenvalue of $Q$ with $v$ added to its "
        r"diagonal. By the theorem of Gärtner and Ellis, $L_t$ is near $\nu$ with a chance of about $e^{-t I(\nu)}$, "
        r"where $I(\nu) = \sup_v (v \cdot \nu - \Lambda(v))$ (Macci, section 1)."
    )
    if not ctx.zero(sp.expand(sp.Add(*nu) - 1)) or any(map(ctx.negative, nu)):
        ctx.note(r"Shares are not negative and sum to 1. This $\nu$ is not of that kind, so $I$ is infinite.")
        return sp.oo
    ctx.note(
        r"The positive eigenvector $u$ for $\Lambda(v)$ has $v_i - \Lambda(v) = -(Q u)_i/u_i$, so the supremum can be "
        r"taken over $u$. With the flows $a_{ij} = \nu_i q_{ij}$ between different states, $I(\nu)$ is then their "
        r"total, less the least total of $a_{ij} u_j/u_i$."
    )
    visited = {i for i, share in enumerate(nu) if (share.free_symbols and len(nu) == 2) or not ctx.zero(share)}
    moves = [(i, j, nu[i] * rate) for i, j, rate in X.moves if i in visited]
    imbalance = [ZERO] * len(X)
    for i, j, flow in moves:
        imbalance[i], imbalance[j] = imbalance[i] - flow, imbalance[j] + flow
    if all(sp.expand(miss) == 0 for miss in imbalance):
        ctx.note(r"The flows are in balance already, as $\nu$ is the stationary law.")
        return ZERO
    classes = communicating_classes(visited, [(i, j) for i, j, _ in moves if j in visited])
    within = [[move for move in moves if move[0] in states and move[1] in states] for states in classes]
    lost = sp.Add(*(flow for _, _, flow in set(moves).difference(*within)))
    if lost != 0:
        ctx.note(
            "A flow that lies on no cycle of states with positive shares can be made as small as one likes, so it "
            "counts in full. The supremum is a limit, and is not attained."
        )
    return OCCUPATION_RATE.solve(ctx, Flows(list(filter(None, within)), lost)) if any(within) else lost


def occupation_exponent(ctx: Context, X: Modulated, **rewards: sp.Expr) -> Number:
    """Lambda(v), at the rewards v of the states in their order."""
    ctx.note(
        r"Let $Y(t)$ grow at the rate $v_i$ while the chain is in state $i$. A first short step shows that the means "
        r"of $e^{Y(t)}$, by first and last state, are the entries of $e^{t K}$, where $K$ is the generator with $v$ "
        "added to its diagonal. So they grow at the rate of the dominant eigenvalue of $K$ (Macci, section 1)."
    )
    if len(set(rewards.values())) == 1:
        return next(iter(rewards.values()))
    return modulated.exponent(ctx, Modulated(X.generator, tuple(map(Levy, rewards.values()))), ONE)
