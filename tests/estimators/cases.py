"""One quantity for each kind of estimator, with any settings that choose it."""

import sympy as sp

import lundberg as lb

from ..support import MM1

WALK = lb.RandomWalk(lb.Exponential(2) - lb.Exponential(1))
MODULATED = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-2), lb.CompoundPoisson(1, lb.Exponential(1))])
BUFFER = MM1.reflected(1)
SHOT = lb.ShotNoise(1, 0.5, lb.Exponential(1))
SERVERS = lb.InfiniteServers(1, [lb.Exponential(1), lb.Exponential(2)])

KINDS = {
    "walk: crossing": (WALK.crossing_probability(3), {}),
    "walk: loss": (WALK.reflected(2).loss_rate(), {}),
    "sum: tilted": (lb.Erlang(2, 2).sum_sf(5, 12), {}),
    "renewal": (lb.RiskModel(2, lb.Erlang(2, 2), waits=lb.Erlang(2, 2)).ruin_probability(2), {}),
    "heavy tail": (lb.RiskModel(3, lb.Lomax(3, 2), rate=1).ruin_probability(5), {}),
    "delayed claims": (lb.DelayedClaims(1, 1, lb.Exponential(3), lb.UnitRate()).ruin_probability(0.5), {}),
    "modulated: crossing": (MODULATED.crossing_probability(1), {}),
    "modulated: loss": (MODULATED.reflected(1).loss_rate(), {}),
    "overflow: mean time": (BUFFER.mean_overflow_time(), {}),
    "overflow: rare": (MM1.reflected(4).overflow_transform(0.5), {}),
    "loss: discounted": (BUFFER.discounted_loss(1), {}),
    "loss: variance": (BUFFER.loss_variance(), {"n": 40_000}),
    "loss: cgf": (BUFFER.loss_cgf(-1), {}),
    "shot noise: tail": (SHOT.sf(14, horizon=3), {}),
    "shot noise: density": (SHOT.pdf(2, horizon=3), {}),
    "shot noise: pair": (lb.PairedShotNoise(1, [2, 3], lb.Exponential(1)).covariance(), {}),
    "Malliavin: parabola": (SHOT.sensitivity(2, horizon=4), {"weight": "parabola"}),
    "Malliavin: sine": (SHOT.sensitivity(2, horizon=4), {"weight": "sine"}),
    "added pulse": (SHOT.sensitivity(2, "rate", horizon=4), {}),
    "servers: idle": (SERVERS.idle_probability(3), {}),
    "servers: count": (SERVERS.busy_count_pmf(3), {}),
    "servers: mean": (SERVERS.mean_busy_count(), {}),
}

t, z = sp.symbols("t z", positive=True)
WITH_FORMULAS = {
    "tilted density": (lb.Weibull(2, 1).sum_sf(5, 8), {}),
    "weighted draws": (lb.LogNormal(0, 2).moment(2), {}),
    "capped tilts": (lb.Weibull(0.7, 1).sum_sf(20, 150), {}),
    "functional": (BUFFER.functional(running=lambda v: v**2, jump=lambda v, y: v * y).mean(), {}),
    "settlement": (
        lb.DelayedClaims(1, 1, lb.Exponential(3), sp.Lambda((t, z), z * t / (1 + t))).ruin_probability(1),
        {},
    ),
    "density": (lb.Levy(-1, 0, sp.Piecewise((sp.exp(-2 * z), z > 0), (0, True)), z).crossing_probability(1), {}),
    "weight": (SHOT.sensitivity(2, horizon=4), {"weight": lambda t, T: t**2 * (T - t)}),
}
"""Their trials carry SymPy formulas or tabulated densities, which a worker must read as the parent does."""
