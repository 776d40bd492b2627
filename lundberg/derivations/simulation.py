"""The derivation of an estimator: what each path scores, why that is unbiased, and its change of measure."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..contexts.base import Step, equation
from ..results import Estimate, measure_steps
from ..routes.question import Question
from ..routes.simulate import Simulation, simulate
from ..symbolic.closed_forms import malliavin
from ..symbolic.delayed import Delayed
from ..symbolic.levy import Levy, Reflection
from ..symbolic.measures import Measure, Proposal
from ..symbolic.modulated import Modulated
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk, WalkReflection

SEED = 0
"""Of the run that an explanation describes."""

_AVERAGE = (
    "The quantity is estimated from $n$ independent paths, each of which gives a score. By the law of large numbers "
    "the average of the scores tends to their mean, and by the central limit theorem its error is about normal, with "
    r"the standard deviation of one score over $\sqrt{n}$. For the indicator of an event of chance $p$, the relative "
    r"error is $\sqrt{(1 - p)/(n p)}$, so a rare event needs a better score."
)
TECHNIQUES = {
    "regeneration cycles": (
        "The process starts afresh whenever it returns to the same state, so the cycles between returns are "
        "independent. By the renewal-reward theorem, a long-run average is the mean reward of a cycle over its mean "
        "length. Both means are estimated, and the delta method gives the error of their ratio."
    ),
    "ladder heights": (
        "With no downward jumps, the supremum of $X$ is the sum of a geometric number of independent ladder heights, "
        "by the Pollaczek-Khinchine formula. Their density is proportional to the tail of the jumps, and a Brownian "
        "term adds an exponential one between each two. These are drawn in place of a path in time, which might never "
        "end."
    ),
    "Asmussen-Kroese": (
        "A heavy-tailed sum is large through its largest term. By symmetry, its chance of passing the level is the "
        "number of terms times the chance that the last is the largest and takes it there. Given the other terms that "
        "chance is a value of the tail, and it is the score. Conditioning keeps the mean and lowers the variance."
    ),
    "one cycle": (
        "A rare overflow comes after many cycles without one. The cycles are independent, so the law of its time "
        "follows from the length of one cycle and its chance of reaching the top, and only those are simulated."
    ),
    "excursions that reach the level": (
        "Excursions from 0 are independent, so only the one that reaches the level needs a likelihood ratio. It is "
        "known up to a constant, which cancels: the estimate is the weighted mean of what that excursion goes on to "
        "do, over the mean weight."
    ),
    "paths that pass the level": (
        "A path that passes the level is kept with a chance in proportion to its likelihood ratio, which is 1 if there "
        "is no tilt. By this rejection sampling, the overshoots that are kept have the law given that passage."
    ),
    "oversampled": (
        "Large values are drawn more often than they occur, and each score is weighted by the true density of what was "
        "drawn over the density that was used. That keeps the mean, and lets rare values be seen."
    ),
    "exponential time": (
        "A discount $e^{-q t}$ is the chance that an independent exponential time of rate $q$ exceeds $t$. So each "
        "path runs until such a time, and scores its total without a discount."
    ),
    "busy periods": "A busy period starts with an empty system, so busy periods are independent, and each is one path.",
    "forced arrivals": (
        "Each arrival is drawn given that it is of the wanted kind, and the path is weighted by the chance of that. "
        "This keeps the mean, and no path is wasted."
    ),
    "pulses tilted": (
        r"Pulses are drawn with the weight $e^{\theta F}$, which raises the rate and the size of each by what is left "
        r"of it. The score is the likelihood ratio $e^{-\theta F} E e^{\theta F}$ on the event, which keeps the mean."
    ),
    "one pulse added": (
        "By Mecke's formula, the derivative in the rate of a Poisson process is the integral, over time, of the mean "
        "effect of one more pulse. Each path scores that effect."
    ),
}
"""The reason for each technique, under the words by which the name of an estimator mentions it."""


def estimator(question: Question) -> list[Step]:
    """The steps of the estimator of a scalar question. With numbers they describe one run, and end in its estimate."""
    if question.free_symbols and question.definition.estimator is not None:
        return [Step(_AVERAGE), *_tilt_in_symbols(question)]
    estimate = simulate(question, Simulation.parse(None, SEED, None, None, 1))
    if not estimate.n:
        return [Step(f"The answer is {estimate.mean:.10g}, and {estimate.method}.")]
    steps = [Step(_AVERAGE), *(Step(text) for words, text in TECHNIQUES.items() if words in estimate.method)]
    if "Malliavin" in estimate.method:
        steps += _malliavin_weight()
    return [*steps, *_change_of_measure(question, estimate), _summary(estimate)]


def _change_of_measure(question: Question, estimate: Estimate) -> list[Step]:
    """That of the run. A walk is described by its steps, although it is simulated at the times of a Poisson process."""
    if (measure := estimate.measure) is None:
        return []
    in_steps = isinstance(question.model, Walk | WalkReflection) and not isinstance(measure.model, Proposal)
    return measure_steps(replace(measure, model=question.model) if in_steps else measure)


def _summary(estimate: Estimate) -> Step:
    text = f'.simulate(seed={SEED}) runs {estimate.n} paths by the method "{estimate.method}", and gives {estimate}.'
    if estimate.measure is not None and estimate.gain > 1:
        text += f" One of these paths is worth {estimate.gain:.3g} crude ones."
    return Step(" ".join([text, *estimate.doubts]))


def _tilt_in_symbols(question: Question) -> list[Step]:
    """The change of measure at any tilt, unless the model surely has no Lundberg root."""
    model = question.model
    X = model.process if isinstance(model, Reflection) else model
    X = X.surplus if isinstance(X, Risk | Renewal | Delayed) else X
    if not (question.definition.tilted and isinstance(X, Levy | Walk | Modulated)):
        return []
    if X.strip().high == 0 or X.mean.is_nonnegative:
        return [Step("The process has no Lundberg root, so there is no exponential tilt at one.")]
    choice = (
        r"If the mean is negative and there is a Lundberg root $\gamma$, the choice $\theta = \gamma$ makes the "
        r"process drift upwards, and the score of a passage above $x$ at most a constant times $e^{-\gamma x}$. That "
        "is the order of its chance, so the relative error stays bounded however high the level is."
    )
    return [*measure_steps(Measure(model, sp.Symbol("theta"))), Step(choice)]


def _malliavin_weight() -> list[Step]:
    terms, weight = malliavin.derive()
    text = (
        r"The indicator of $F > u$ has no derivative in $\alpha$. Instead, let $D$ be the derivative that shifts each "
        "time $t$ of a pulse by $-w(t)$, for a function $w$ that vanishes at 0 and $T$. Given their number these "
        "times are uniform, so an integration by parts moves the derivative onto a weight $W$, and the sensitivity is "
        "$E[W; F > u]$ (Roumelioti and Zazanis, (25)). Each symbol in $W$ is a sum over the pulses, of the term shown."
    )
    return [Step(text, (equation("W", weight), *(equation(*pair) for pair in terms.items())))]
