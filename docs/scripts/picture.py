"""Draw the README's picture: computed curves, with simulated points on them."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lundberg as lb


def draw(ax, quantity, curve, points, label):
    (line,) = ax.semilogy(curve, quantity(curve).value(), label=label)
    estimate = quantity(points).simulate(n=10_000, seed=1)
    ax.plot(points, estimate.mean, "o", markersize=4, color=line.get_color())


def main() -> None:
    figure = Figure(figsize=(9, 2.7), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, claims in {"Lomax": lb.Lomax(4, 3), "exponential": lb.Exponential(1), "Erlang": lb.Erlang(2, 2)}.items():
        model = lb.RiskModel(premium=1.5, rate=1, claims=claims)
        draw(left, model.ruin_probability, np.linspace(0, 60, 121), np.arange(5, 60, 10), f"{name} claims")
    left.set(xlabel="capital $u$", ylabel="ruin probability", xlim=(0, 60))
    left.legend()

    X = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
    sizes, points = np.linspace(0.2, 20, 100), np.arange(2, 20, 4)
    right.semilogy(sizes, [X.reflected(b).loss_rate().value() for b in sizes], "k", label=".value()")
    estimates = [X.reflected(b).loss_rate().simulate(n=10_000, seed=1).mean for b in points]
    right.plot(points, estimates, "ko", markersize=4, label=".simulate()")
    right.set(xlabel="buffer size $b$", ylabel="loss rate", xlim=(0, 20), xticks=range(0, 21, 5))
    right.legend()
    figure.savefig(Path(__file__).parent.parent / "ruin_and_loss.png", dpi=110)


if __name__ == "__main__":
    main()
