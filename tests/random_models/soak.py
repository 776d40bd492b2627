"""Judge thousands of random models: `python -m tests.random_models.soak --help`.

A model gets the worst verdict of its claims. Each claim that is not right goes to standard error, as a call to repeat.
"""

import argparse
import math
import random
import sys
import time
from collections import Counter, defaultdict

import joblib

from .families import FAMILIES
from .verdicts import KINDS, VERDICTS, draws, verdict


def judge_model(family, claims, seconds):
    start = time.process_time()
    return family, {claim: verdict(claim, seconds) for claim in claims}, time.process_time() - start


def options():
    parser = argparse.ArgumentParser(
        description="Cross-check random models.",
        epilog="To repeat a printed call: from tests.random_models.verdicts import holds",
    )
    parser.add_argument("--models", type=int, default=2000, help="how many, over all the families")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=5, help="the CPU time allowed for one claim")
    parser.add_argument("--family", action="append", choices=FAMILIES, help="run only this family's share")
    parser.add_argument("--kind", action="append", choices=KINDS, help="test only claims of this kind")
    return parser.parse_args()


def report(heading, names, counts):
    print(f"| {heading} | all |", " | ".join(VERDICTS), "|\n" + "|---" * (2 + len(VERDICTS)) + "|")
    for name, row in [
        *((name, counts[name]) for name in names if name in counts),
        ("all", sum(counts.values(), Counter())),
    ]:
        print(f"| {name} | {row.total()} |", " | ".join(str(row[key]) for key in VERDICTS), "|")
    print()


def main():
    asked = options()
    whole = sum(share for share, _ in FAMILIES.values())
    cases = [
        (name, chosen, asked.seconds)
        for name, (share, models) in FAMILIES.items()
        if name in (asked.family or FAMILIES)
        for claims in draws(models, math.ceil(asked.models * share / whole), asked.seed)
        if (chosen := [claim for claim in claims if claim[0] in (asked.kind or KINDS)])
    ]
    random.Random(asked.seed).shuffle(cases)  # so that an interrupted run has seen every family
    models, kinds, spent = defaultdict(Counter), defaultdict(Counter), Counter()
    run = joblib.Parallel(asked.jobs, return_as="generator_unordered")
    try:
        for name, found, seconds in run(joblib.delayed(judge_model)(*case) for case in cases):
            models[name][max(set(found.values()) - {"one method"}, key=VERDICTS.index, default="one method")] += 1
            spent[name] += seconds
            for claim, result in found.items():
                kinds[claim[0]][result] += 1
                if result not in ("right", "one method"):
                    print(f"{result}, {name}: holds{claim!r}", file=sys.stderr, flush=True)
    finally:
        report("models", FAMILIES, models)
        report("claims", KINDS, kinds)
        print(f"CPU seconds: {spent.total():.0f}.", ", ".join(f"{name} {s:.0f}" for name, s in spent.most_common()))
    return int(any(row["wrong"] or row["crashed"] for row in models.values()))


if __name__ == "__main__":
    sys.exit(main())
