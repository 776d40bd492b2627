"""Names for the roots, determinants, coefficients and repeated parts of a closed form, and their definitions."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, count
from random import Random
from typing import TypeAlias

import sympy as sp

from ..algebraic import HeldRoot, Root, RootSum
from ..masks import Masks
from ..signs import Facts
from .compact import width
from .determinants import Determinant
from .implicit_root import ImplicitRoot
from .named_roots import NamedRoots
from .rewriting import in_terms_of, tidied, without_leading_signs
from .root_phrases import Line, describe_roots, listed

Polynomials: TypeAlias = Mapping[tuple[sp.Expr, ...], NamedRoots]

NARROWEST_CONSTANT = 5
"""Characters of a constant that is worth a name: `lam/mu` is, and `1/c` is not."""
LEAST_SAVING = 4
"""Characters that a constant with a meaning, such as the load, must take off a formula to be named."""
LEAST_RATIONAL_SAVING = 12
"""The same for a formula that is a mere fraction, which is easily read in the parameters themselves."""
LEAST_REPEATED_SAVING = 24
"""The same for a part that merely repeats, beyond the line that defines it. Each name is a burden to a reader."""
NARROWEST_REPEATED = 14
"""A part of fewer characters is read faster than its name is looked up."""
WIDEST_SUM = 130
"""Characters of a sum of exponentials over roots, beyond which its coefficients get names."""
MOST_NODES = 5000
"""Of a formula that is searched for repeated parts. The search is repeated for each name."""
RANDOM_RANGE = 10**12
"""Each coordinate of a random point has so many values, so that different functions agree there by no likely chance."""
LETTERS = "ABEFGHKMNPQ"
"""For repeated parts. The others are taken by coefficients, determinants, processes or SymPy."""


_HELD_PARTS = {sp.re: sp.Function("real part"), sp.im: sp.Function("imaginary part")}


def with_parts_held(expression: sp.Expr) -> sp.Expr:
    """The expression with real and imaginary parts that SymPy will not multiply out when it meets a name in them."""
    return expression.replace(lambda node: node.func in _HELD_PARTS, lambda node: _HELD_PARTS[node.func](*node.args))


def _released(expression: sp.Basic) -> sp.Basic:
    """The reverse of `with_parts_held`."""
    for function, held in _HELD_PARTS.items():
        expression = expression.replace(held, partial(function, evaluate=False))
    return expression


class Notation:
    """The names of one formula. None is spelt like a symbol or function of the `taken` expression."""

    def __init__(self, taken: sp.Basic) -> None:
        functions = {type(node).__name__ for node in taken.atoms(sp.Function)}
        indices = {x for node in taken.atoms(sp.Integral, sp.Sum, sp.Product) for x in node.variables}
        self.taken = {symbol.name.replace("_", "") for symbol in taken.free_symbols | indices} | functions
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.phrases: dict[sp.Symbol, Line] = {}
        """What is printed for a name, if not its definition. It is empty if the line of another name covers it."""
        self.sums: dict[sp.Expr, tuple[sp.Expr, Line]] = {}
        """For each sum over all roots of a polynomial, how it is printed, and the line that says what the roots are."""

    def _fresh(self, spellings: Iterable[str]) -> sp.Symbol:
        """A symbol with the first of those spellings that is free."""
        spelling = next(spelling for spelling in spellings if spelling not in self.taken)
        self.taken.add(spelling)
        return sp.Symbol(spelling)

    def _define(self, spellings: Iterable[str], value: sp.Expr) -> sp.Symbol:
        self.definitions[name := self._fresh(spellings)] = value
        return name

    def with_constants(self, expression: sp.Expr, constants: Iterable[tuple[str, sp.Expr]], facts: Facts) -> sp.Expr:
        """The expression in those of the named constants that shorten it."""
        trials = {sp.Dummy(spelling): value for spelling, value in constants if width(value) >= NARROWEST_CONSTANT}

        def rewritten(order: Iterable[sp.Dummy]) -> sp.Expr:
            best = expression
            for trial in order:
                form = in_terms_of(best, trial, trials[trial], facts)
                saving = LEAST_SAVING if best.atoms(sp.Function) else LEAST_RATIONAL_SAVING
                alone = form == trial and not isinstance(best, ImplicitRoot)
                best = form if form.has(trial) and not alone and width(form) + saving <= width(best) else best
            return best

        best = min(map(rewritten, [trials, reversed(trials)][: max(len(trials), 1)]), key=width)
        for trial, value in trials.items():
            if best.has(trial):
                known = [name for name, other in self.definitions.items() if other == value]
                name = known[0] if known else self._define(_numbered(trial.name, bare=True), value)
                best = best.xreplace({trial: name})
        return best

    def named(self, expression: sp.Basic, polynomials: Polynomials) -> sp.Basic:
        """The expression with all its other names. `polynomials` holds what is known of its roots."""
        expression = self._with_determinants(self._with_roots(self._with_implicit_roots(expression), polynomials))
        expression = _released(without_leading_signs(self._with_repeats(self._with_coefficients(expression))))
        for name, value in self.definitions.items():
            if not value.has(Root, RootSum, Determinant, ImplicitRoot):
                self.definitions[name] = without_leading_signs(value)
            self.definitions[name] = _released(self.definitions[name])
        self._note_sums(sp.Tuple(expression, *self.definitions.values()), polynomials)
        return expression

    def _with_implicit_roots(self, expression: sp.Basic) -> sp.Basic:
        """The expression with a name for each root that is known only by its equation, if it has none yet."""
        bound = _bound_symbols(expression)
        names = {value: name for name, value in self.definitions.items() if isinstance(value, ImplicitRoot)}
        for root in sp.ordered(expression.atoms(ImplicitRoot)):
            if not root.free_symbols & bound:
                if (same := next(filter(root.is_same_as, names), None)) is None:
                    names[same := root] = self._define(_numbered("r", bare=True), root)
                expression = expression.xreplace({root: names[same]})
        for root, name in names.items():
            place = ("positive root",) if root.end is sp.oo else ("root between 0 and ", root.end)
            self.phrases[name] = (name, " is the ", *place, " of ", root.equation(self._variable), " = ", sp.S.Zero)
        return expression

    def _with_roots(self, expression: sp.Basic, polynomials: Polynomials) -> sp.Basic:
        """The expression with a name for each root, but those that depend on a variable of integration."""
        bound = _bound_symbols(expression)
        places: dict[tuple[sp.Expr, ...], dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
        for root in sp.ordered(expression.atoms(Root, sp.CRootOf)):
            if not root.free_symbols & bound:
                coefficients, place = _place(root)
                places[coefficients][place].append(root)
        names: dict[sp.Expr, sp.Symbol] = {}
        several = sum(map(len, places.values())) > 1
        for coefficients, used in places.items():
            roots = polynomials.get(coefficients) or NamedRoots(coefficients, 1, Facts())
            own = {
                k: self._define(_numbered("r", bare=not several), roots.values[roots.names[k]]) for k in sorted(used)
            }
            names |= {root: own[k] for k in used for root in used[k]}
            self.phrases |= dict.fromkeys(own.values(), ())
            self.phrases[own[min(own)]] = describe_roots(roots, own, self._variable)
        expression = expression.xreplace(names)
        return expression.replace(lambda node: isinstance(node, HeldRoot), lambda node: Root(*node.args))

    @property
    def _variable(self) -> sp.Symbol:
        """The unknown of the equations for roots."""
        return sp.Symbol(next(x for x in chain("zswv", _numbered("z")) if x not in self.taken))

    def _with_determinants(self, expression: sp.Basic) -> sp.Basic:
        """The expression with a name for each determinant: D for one in a denominator."""
        bound = _bound_symbols(expression)
        divisors = {node.base for node in expression.atoms(sp.Pow) if node.exp.is_negative}
        free = (node for node in sp.ordered(expression.atoms(Determinant)) if not node.free_symbols & bound)
        nodes = sorted(free, key=lambda node: node not in divisors)
        return expression.xreplace({node: self._define(_numbered("D", bare=node in divisors), node) for node in nodes})

    def _with_coefficients(self, expression: sp.Basic) -> sp.Basic:
        """The expression with a name for each long coefficient in a sum with one exponential for each root."""
        roots, bound = set(self.phrases), _bound_symbols(expression)

        def named(total: sp.Expr) -> sp.Expr:
            modes = {}
            for term in total.args:
                growths, others = sp.sift(
                    sp.Mul.make_args(term), lambda x: isinstance(x, sp.exp) and x.has(*roots), binary=True
                )
                rates = sp.Mul(*growths).free_symbols & roots
                if len(rates) == 1 and not (coefficient := sp.Mul(*others)).free_symbols & bound:
                    modes[term] = rates.pop(), coefficient, sp.Mul(*growths)
            if len(modes) < 2 or len({root for root, _, _ in modes.values()}) < len(modes):
                return total
            order = sorted(modes.values(), key=lambda mode: list(self.definitions).index(mode[0]))
            names = self._coefficients({root: coefficient for root, coefficient, _ in order})
            rest = (term for term in total.args if term not in modes)
            return sp.Add(*rest, *(names[root] * growth for root, _, growth in order))

        return expression.replace(lambda node: node.is_Add and width(node) > WIDEST_SUM, named) if roots else expression

    def _coefficients(self, coefficients: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Symbol]:
        """A name for the coefficient of each root. Where exchanging the roots gives the others, one is printed."""
        names = {
            root: self._define(_numbered("C"), x if _has_compound_fraction(x) else tidied(x))
            for root, x in coefficients.items()
        }
        first, *others = coefficients
        exchanged = (coefficients[first].xreplace({first: root, root: first}) for root in others)
        if all(map(_are_equal, exchanged, (coefficients[root] for root in others))):
            self.phrases |= {names[root]: () for root in others}
            self.phrases[names[others[0]]] = (
                *listed([names[root] for root in others]),
                " are " if others[1:] else " is ",
                names[first],
                " with ",
                first,
                " exchanged for ",
                *listed(others),
                " in turn" if others[1:] else "",
            )
        return names

    def _with_repeats(self, expression: sp.Basic) -> sp.Basic:
        """The expression, and the definitions so far, with a name for each long part that occurs several times."""
        bound = _bound_symbols(sp.Tuple(expression, *self.definitions.values()))
        while True:
            printed = [name for name in self.definitions if name not in self.phrases]
            counts = Counter(chain(*map(_parts, (expression, *(self.definitions[name] for name in printed)))))
            if counts.total() > MOST_NODES:
                return expression
            savings = {
                part: (times - 1) * width(part) - 2 * times + LEAST_REPEATED_SAVING * _is_square_root(part)
                for part, times in counts.items()
                if times > 1 and width(part) >= NARROWEST_REPEATED and not part.free_symbols & bound
            }
            part = max(savings, key=savings.__getitem__, default=None)
            if part is None or savings[part] < LEAST_REPEATED_SAVING:
                return expression
            name = self._fresh(
                _numbered("Delta", bare=True) if _is_square_root(part) else chain(LETTERS, _numbered("A"))
            )
            expression = _abbreviated(expression, part, name)
            self.definitions |= {other: _abbreviated(self.definitions[other], part, name) for other in printed}
            self.definitions[name] = part

    def _note_sums(self, expression: sp.Basic, polynomials: Polynomials) -> None:
        """Finds a way to print each `RootSum` as a sum over numbered roots."""
        index, letters = sp.Symbol(next(x for x in chain("kji", _numbered("k")) if x not in self.taken)), {}
        for total in sp.ordered(expression.atoms(RootSum)):
            coefficients = tuple(total.poly.all_coeffs())
            if coefficients not in letters:
                free = (x for x in chain("rpw", _numbered("w")) if f"{x}1" not in self.taken)
                letters[coefficients] = sp.IndexedBase(self._fresh(free))
            r, roots = letters[coefficients], polynomials.get(coefficients) or NamedRoots(coefficients, 1, Facts())
            line = describe_roots(roots, {k: r[k + 1] for k in range(roots.degree)}, self._variable, in_order=False)
            self.sums[total] = sp.Sum(total.fun(r[index]), (index, 1, roots.degree)), line

    def where(self, expression: sp.Basic) -> dict[sp.Symbol, sp.Expr]:
        """The definitions that the expression needs, each after those that it uses."""
        needed, ordered = set(expression.free_symbols), {}

        def add(name: sp.Symbol) -> None:
            for other in self.definitions:
                if other not in ordered and self.definitions[name].has(other):
                    add(other)
            ordered[name] = self.definitions[name]

        for name in self.definitions:
            if name in needed or name in self.phrases:
                add(name)
        return ordered

    def lines(self, title: str, expression: sp.Basic) -> tuple[Line, ...]:
        """The formula as it is printed: its own line, and then those that define its names."""
        shown = {total: printed for total, (printed, _) in self.sums.items()}
        definitions = (
            self.phrases.get(name, (name, " = ", value.xreplace(shown)))
            for name, value in self.where(expression).items()
        )
        sums = dict.fromkeys(line for _, line in self.sums.values())
        return (title, " = ", expression.xreplace(shown)), *sums, *filter(None, definitions)


def _numbered(letter: str, *, bare: bool = False) -> Iterator[str]:
    """The letter with 1, 2, ... after it; if it may be `bare`, first alone."""
    return chain([letter] * bare, (f"{letter}{n}" for n in count(1)))


def _place(root: sp.Expr) -> tuple[tuple[sp.Expr, ...], int]:
    """The coefficients of the root's polynomial, and its place in the order of `Root`."""
    if isinstance(root, Root):
        return root.args[1:], int(root.args[0])
    coefficients, value = tuple(root.poly.all_coeffs()), complex(root.evalf())
    distances = [abs(other - value) for other in NamedRoots(coefficients, 1, Facts()).approximations]
    return coefficients, distances.index(min(distances))


def _bound_symbols(expression: sp.Basic) -> set[sp.Symbol]:
    """The variables of its integrals, sums and functions."""
    return {x for node in expression.atoms(sp.Integral, sp.Sum, sp.Product, sp.Lambda, sp.Subs) for x in node.variables}


def _is_square_root(part: sp.Expr) -> bool:
    return part.is_Pow and part.exp is sp.S.Half


def _is_special_function(part: sp.Basic) -> bool:
    """Whether it is the value of a function that a book would name. Exponentials are left to be seen."""
    return part.is_Function and isinstance(part, sp.Expr) and not isinstance(part, sp.exp | sp.Piecewise)


def _parts(expression: sp.Basic) -> Iterator[sp.Expr]:
    """Each part that could have a name, as often as it occurs. One over a square root counts as that root."""
    if expression.is_Atom or isinstance(expression, Root | sp.RootSum | sp.Derivative | sp.Subs):
        return
    if expression.is_Pow and expression.exp.is_Rational and expression.exp.q == 2:
        yield sp.sqrt(expression.base)
    elif expression.is_Add or expression.is_Mul or _is_special_function(expression):
        yield expression
    for argument in expression.args:
        yield from _parts(argument)


def _abbreviated(expression: sp.Basic, part: sp.Expr, name: sp.Symbol) -> sp.Basic:
    """The expression with the name for that part, and for a square root also in its odd powers."""
    powers = expression.atoms(sp.Pow) if _is_square_root(part) else ()
    odd = {x: name**x.exp.p for x in powers if x.base == part.base and x.exp.is_Rational and x.exp.q == 2}
    return expression.xreplace({part: name, **odd})


def _are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two rational functions are equal, by their exact values at a random point. That decides what prints."""
    draws = Random(0)
    symbols = sp.ordered(first.free_symbols | second.free_symbols)
    point = {symbol: sp.Rational(draws.randrange(RANDOM_RANGE), RANDOM_RANGE) for symbol in symbols}
    parts = sp.Tuple(first, second).atoms(sp.Function, sp.Pow)
    masks = Masks(part for part in parts if not (part.is_Pow and part.exp.is_Integer))
    return bool(masks.hide(first).xreplace(point) == masks.hide(second).xreplace(point))


def _has_compound_fraction(expression: sp.Expr) -> bool:
    """Whether a sum within it has a sum in a denominator. To factor that takes seconds, and makes it longer."""
    powers = (power for total in expression.atoms(sp.Add) for power in total.atoms(sp.Pow))
    return any(power.base.is_Add and power.exp.is_negative for power in powers)
