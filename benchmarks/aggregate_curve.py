"""Run by the Python that has aggregate. Prints the time of one ruin curve, and its value at 50."""

import math

from aggregate import Aggregate
from timing import report


def curve(income: float) -> list[float]:
    model = Aggregate("claims", exp_en=1, sev_name="lognorm", sev_a=1, sev_scale=math.exp(-0.5), freq_name="poisson")
    model.update(log2=18, bs=2**-8)
    return [model.pollaczeck_khinchine(income - 1)[0].loc[50.0]]


report(curve)
