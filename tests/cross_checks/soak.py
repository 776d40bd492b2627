"""Judge thousands of random models: `python -m tests.cross_checks.soak [MODELS [SEED]]`.

A model gets the worst verdict of its claims. Each claim that is not right goes to standard error.
"""

import math
import signal
import sys
from collections import Counter

import joblib

from .families import FAMILIES
from .verdicts import VERDICTS, draws, verdict

SECONDS = 10


class OutOfTime(BaseException):
    pass


def expire(*_):
    raise OutOfTime


def judged(claim):
    signal.signal(signal.SIGPROF, expire)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        result = verdict(claim)
    except OutOfTime:
        result = "out of time"
    except Exception:
        result = "crashed"
    signal.setitimer(signal.ITIMER_PROF, 0)
    if result != "right":
        print(result, claim, file=sys.stderr, flush=True)
    return result


def worst(claims):
    return max(map(judged, claims), key=VERDICTS.index)


def main(models=2000, number=1):
    total = Counter()
    print("| family |", " | ".join(VERDICTS), "|\n" + "|---" * (1 + len(VERDICTS)) + "|")
    for name, (strategy, share) in FAMILIES.items():
        cases = draws(strategy, math.ceil(models * share / 100), number)
        total += (counts := Counter(joblib.Parallel(-1)(map(joblib.delayed(worst), cases))))
        print(f"| {name} |", " | ".join(str(counts[key]) for key in VERDICTS), "|", flush=True)
    print(f"| all {total.total():,} |", " | ".join(str(total[key]) for key in VERDICTS), "|")
    return bool(total["wrong"] or total["crashed"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
