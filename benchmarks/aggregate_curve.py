"""Run by the Python that has aggregate. Prints the CPU time of one curve, and its value at 50 for premium 1.2."""

import math

from aggregate import Aggregate
from timing import premium, seconds


def curve(income: float) -> float:
    model = Aggregate("claims", exp_en=1, sev_name="lognorm", sev_a=1, sev_scale=math.exp(-0.5), freq_name="poisson")
    model.update(log2=18, bs=2**-8)
    return model.pollaczeck_khinchine(income - 1)[0].loc[50.0]


print(seconds(lambda: curve(premium())), curve(1.2))
