"""A long simulation on one core and on two, by the clock on the wall."""

import time

from timing import duration, header, row

import lundberg as lb

if __name__ == "__main__":
    walk, times = lb.RandomWalk(lb.Normal(-0.5, 1)).crossing_probability(30), []
    walk.simulate(10**5, seed=1, jobs=2)
    for jobs in (1, 2):
        start = time.perf_counter()
        walk.simulate(10**7, seed=1, jobs=jobs)
        times.append(time.perf_counter() - start)
    header("work", "`jobs=1`", "`jobs=2`", "times faster")
    row("a tilted walk, 10 million paths", *map(duration, times), f"{times[0] / times[1]:.2f}")
