"""`python -m lundberg.demo [PICTURE]`: one loss rate three ways, a closed form and a picture."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

import lundberg as lb


def stationary_laws() -> Figure:
    """Figure 5 of Andersen et al. (Example 9.1): unit exponential jumps both ways, drift -1 and b = 2."""
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.subplots()
    jumps = lb.CompoundPoisson(1, lb.Exponential(1)) - lb.CompoundPoisson(1, lb.Exponential(1))
    for variance in ("0", "1/10", "1/2", "1", "4", "25"):
        V = (lb.Brownian(-1, sp.sqrt(sp.Rational(variance))) + jumps).reflected(2)
        levels = np.linspace(0, 2, 401)
        ax.plot(levels, V.cdf(levels).value(), label=rf"$\sigma^2 = {variance}$")
    ax.set(xlabel="$x$", ylabel=r"$\pi^b[0, x]$", xlim=(0, 2), ylim=(0, 1), title="The stationary law on [0, 2]")
    ax.legend()
    return figure


def main(picture: Path) -> None:
    X = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
    s = sp.Symbol("s", real=True)
    print(f"X = {X}\n\nkappa(s) = {X.exponent(s).exact(assume=[s > -1, s < 2])}  for -1 < s < 2\n\n{X.roots()}\n")

    loss = X.reflected(2).loss_rate()
    reference, estimate = loss.reference(digits=50), loss.simulate(seed=1)
    print("The loss rate of X reflected on [0, 2]:")
    print(f"  float       {loss.value()}")
    print(f"  {'certified' if reference.certified else 'estimated'}   {reference}")
    print(f"  simulated   {estimate}  ({estimate.n} {estimate.method})\n")

    lam, beta, c, u = sp.symbols("lambda beta c u", positive=True)
    ruin = lb.RiskModel(premium=c, rate=lam, claims=lb.Exponential(beta)).ruin_probability(u)
    print(f"{ruin} =\n  {ruin.exact()}\n")

    picture.parent.mkdir(parents=True, exist_ok=True)
    stationary_laws().savefig(picture, dpi=110)
    print(f"Saved Figure 5 of Andersen et al. as {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output/stationary_law.png"))
