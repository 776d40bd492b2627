"""Exponential polynomials, and the residues of rational functions that give rise to them.

Every step is an algebraic identity with no truncation, so in balls the result is proved once the roots are enclosed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from ..arithmetic import Arithmetic, Integers, Mask, Number, Operand, add_up


@dataclass(frozen=True)
class ExponentialPolynomial:
    """The sum over j and k of `layers[j][k] x^j/j! exp(rates[k] (x - a_k))`.

    `a_k` is `anchor` where `anchored[k]` and 0 elsewhere: growing terms are anchored at the far end
    of their interval, so that nothing overflows.
    """

    arithmetic: Arithmetic
    rates: Number
    layers: list[Number]
    flat: Mask
    """Which rates are exactly zero."""
    anchored: Mask
    anchor: Operand = 0

    def __call__(self, x: Number) -> Number:
        total = self._layer(self.layers[-1], x)
        for j in range(len(self.layers) - 1, 0, -1):
            total = total * x / j + self._layer(self.layers[j - 1], x)
        return total

    def _layer(self, coefficients: Number, x: Number) -> Number:
        """The sum of the exponentials at x with those coefficients."""
        far = self.anchored
        if not np.count_nonzero(far):
            return self.arithmetic.exponential_sum(coefficients, self.rates, x)
        near_part = self.arithmetic.exponential_sum(coefficients[~far], self.rates[~far], x)
        return near_part + self.arithmetic.exponential_sum(coefficients[far], self.rates[far], x - self.anchor)

    def times(self, factor: Operand) -> ExponentialPolynomial:
        """x -> factor f(x)."""
        return replace(self, layers=[layer * factor for layer in self.layers])

    def mirrored(self) -> ExponentialPolynomial:
        """x -> f(-x)."""
        layers = [-layer if j % 2 else layer for j, layer in enumerate(self.layers)]
        return replace(self, rates=-self.rates, layers=layers, anchor=-self.anchor)

    def derivative(self) -> ExponentialPolynomial:
        """x -> f'(x)."""
        following = [*self.layers[1:], 0]
        return replace(self, layers=[c * self.rates + d for c, d in zip(self.layers, following, strict=True)])

    def antiderivative(self) -> ExponentialPolynomial:
        """A function whose derivative is f. Terms with the rate 0 gain a degree."""
        where = self.arithmetic.where
        zero = 0 * self.rates
        divided = [*self._divided(where(self.flat, 1, self.rates)), zero]
        raised = [zero, *self.layers]
        return replace(self, layers=[where(self.flat, a, b) for a, b in zip(raised, divided, strict=True)])

    def tail_integral(self, theta: Operand = 0) -> ExponentialPolynomial:
        """x -> the integral of `exp(theta w) f(x + w)` over w > 0, continued analytically in theta."""
        return replace(self, layers=[-layer for layer in self._divided(self.rates + theta)])

    def _divided(self, rates: Number) -> list[Number]:
        """The polynomials a with `rates a + a' = layers`."""
        solved: list[Number] = []
        for layer in reversed(self.layers):
            solved.append((layer - (solved[-1] if solved else 0)) / rates)
        return solved[::-1]

    def shifted(self, b: Number) -> ExponentialPolynomial:
        """x -> f(x + b), for one that has no anchor."""
        growth, count = self.arithmetic.exp(self.rates * b), len(self.layers)
        layers = [
            sum(self.layers[i] * b ** (i - j) / factorial(i - j) for i in range(j, count)) * growth
            for j in range(count)
        ]
        return replace(self, layers=layers)

    def convolved(self, other: ExponentialPolynomial, b: Number, *, same_rates: bool = False) -> Number:
        """The integral of `f(x) other(b - x)` over [0, b]. The two share no rate, or all of them if `same_rates`."""
        exp, terms = self.arithmetic.exp, []
        for k in range(other.flat.size):
            rate, start = other.rates[k], 0 * b if other.anchored[k] else b
            factors = exp(rate * self.arithmetic.where(self.anchored, start - self.anchor, start))
            flat = (np.arange(self.flat.size) == k) & same_rates
            rates = self.arithmetic.where(flat, 0, self.rates - rate)
            product = replace(self, rates=rates, layers=[layer * factors for layer in self.layers], flat=flat)
            terms.append(sum(layer[k] * product.repeated_integral(b, j + 1) for j, layer in enumerate(other.layers)))
        return add_up(terms)

    def repeated_integral(self, b: Number, times: int) -> Number:
        """The integral of `(b - x)^(times - 1)/(times - 1)! f(x)` over [0, b]."""
        primitive = self
        start: Operand = 0
        for i in range(times - 1, -1, -1):
            primitive = primitive.antiderivative()
            start = start + primitive(0 * b) * b**i / factorial(i)
        return primitive(b) - start


@dataclass(frozen=True)
class Points:
    """Distinct points of the plane, the first of them 0.

    A vector of whole `exponents` stands for the rational function `prod (s - points) ** exponents`.
    """

    arithmetic: Arithmetic
    values: Number

    def series(self, exponents: Integers, at: Integers, terms: int) -> list[Number]:
        """Taylor coefficients of the rational function at the points numbered `at`, each without its own factor.

        They follow by recursion from those of its logarithmic derivative, the sum of `exponents/(s - points)`.
        """
        used = exponents.nonzero()[0]
        own = at[:, None] == used
        powers = exponents[used] * ~own
        gaps = self.arithmetic.where(own, 1, self.values[at[:, None]] - self.values[used])
        series = [self.arithmetic.power_product(gaps, powers)]
        log_derivative, summands = [], -powers
        for n in range(1, terms):
            summands = -summands / gaps
            log_derivative.append(summands.sum(1))
            series.append(add_up(log_derivative[j] * series[n - 1 - j] for j in range(n)) / n)
        return series

    def at_zero(self, exponents: Integers) -> Number:
        """The leading coefficient at s = 0."""
        return self.series(exponents, np.zeros(1, int), 1)[0][0]

    def residues(self, exponents: Integers, among: Mask, times: list[Number] | None = None) -> ExponentialPolynomial:
        """x -> the sum of the residues of `g(s) exp(s x) prod (s - points) ** exponents` at the points `among`.

        `times` holds the Taylor coefficients of g at those points; the default is g = 1.
        """
        at = among.nonzero()[0]
        orders = -exponents[at]
        terms = max(orders.tolist(), default=1)
        series = self.series(exponents, at, terms)
        if times is not None:
            series = series_product(series, times)
        if terms > 1:
            table, columns = self.arithmetic.array(series), np.arange(at.size)
            series = [table[np.maximum(orders - 1 - j, 0), columns] * (orders > j).astype(int) for j in range(terms)]
        return ExponentialPolynomial(self.arithmetic, self.values[at], series, at == 0, np.zeros(at.size, bool))


def series_product(first: list[Number], second: list[Number]) -> list[Number]:
    """The product of two power series, to the length of the first."""
    return [add_up(first[n - j] * second[j] for j in range(min(n + 1, len(second)))) for n in range(len(first))]


def polynomial_series(coefficients: list[Number], at: Number, terms: int) -> list[Number]:
    """Taylor coefficients at the points `at` of a polynomial given highest power first, by Horner's rule."""
    series = [0 * at] * terms
    for coefficient in coefficients:
        series = [value * at + lower for value, lower in zip(series, [coefficient, *series], strict=False)]
    return series
