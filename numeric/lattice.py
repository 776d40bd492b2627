"""A compound Poisson process on the whole numbers, under a barrier that rises in steps. In Arb."""

from flint import acb, acb_poly


def passage_by_steps(rates: dict[int, acb], start: int, durations: list[acb]) -> acb:
    """The chance of ever exceeding a barrier that stands at `start + k` for the time `durations[k]`."""
    top, total = start + len(durations), sum(rates.values())
    alive, law, last = acb_poly([1]), acb_poly([1]), None
    for k, duration in enumerate(durations):
        if duration is not last:
            masses = [(-total * duration).exp()]
            for n in range(1, top):  # Panjer's recursion
                masses.append(
                    duration / n * sum(size * rate * masses[n - size] for size, rate in rates.items() if size <= n)
                )
            law, last = acb_poly(masses), duration
        alive = (alive * law.truncate(start + k + 1)).truncate(start + k + 1)
    return 1 - sum(alive.coeffs())
