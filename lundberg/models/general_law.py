"""A law that is known by name only, for the formulas that hold for every law."""

from __future__ import annotations

import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import whole
from ..symbolic.integrals import written_out
from ..symbolic.laws.general import General, Mgf, Moment
from ..symbolic.signs import NONNEGATIVE, Condition, require
from .laws import MOST_MOMENTS, Law, LawLike, as_law


class GeneralLaw(Law, wraps=General):
    r"""A positive law that is known by name only. A closed form that uses it holds for every law.

    For the name "Y", the moment $E Y^k$ is the symbol `mk_Y`, and the mgf $E e^{s Y}$ is the function `M_Y(s)`. The
    derivatives and the series of that function at 0 give the moments. All moments are taken to be finite, and so is
    the mgf wherever it appears. Routes that need numbers raise `Unsupported`.

    Args:
        name: A name such as "Y". Laws of the same name are the same law.

    Examples:
        >>> lam, s = sympy.symbols("lambda s", positive=True)
        >>> Y = lb.GeneralLaw("Y")
        >>> workload = (lb.CompoundPoisson(lam, Y) - lb.Drift(1)).reflected()
        >>> workload.mean().exact(assume=lam * Y.moments(1)[0] < 1)
        -lambda*m2_Y/(2*(lambda*m1_Y - 1))
        >>> sympy.series(Y.mgf(s).exact(), s, 0, 3).coeff(s, 2)
        m2_Y/2
    """

    name: str

    def __init__(self, name: str) -> None:
        if not (isinstance(name, str) and name.isidentifier()):
            raise ParameterError(f'name must be a name such as "Y" or "claim", but got {name!r}. Change name.')
        self._set(General.named(name))

    def moments(self, n: int) -> tuple[sp.Expr, ...]:
        """The symbols that stand for the first n moments, E Y, E Y^2, ..., E Y^n.

        Args:
            n: The highest order.

        Returns:
            A tuple of n SymPy symbols.

        Examples:
            >>> lb.GeneralLaw("Y").moments(3)
            (m1_Y, m2_Y, m3_Y)
        """
        return tuple(self._form.moment(k) for k in range(1, whole("n", n, 0, MOST_MOMENTS) + 1))

    @property
    def mgf_function(self) -> sp.Lambda:
        """The mgf as a SymPy function, for writing formulas by hand.

        Examples:
            >>> M, s = lb.GeneralLaw("Y").mgf_function, sympy.Symbol("s")
            >>> M(-s).diff(s), M(-s).diff(s, 2).subs(s, 0)
            (-M_Y'(-s), m2_Y)
        """
        s = sp.Symbol("s")
        return sp.Lambda(s, self._form.mgf(s))

    def specialise(self, expression: sp.Basic, law: LawLike) -> sp.Basic:
        """The expression with the moments and the mgf of a particular law in place of those of this name.

        Args:
            expression: A SymPy expression, such as a closed form that uses this law.
            law: A positive law. Its mgf is put in as a formula, which holds only where that mgf is finite.

        Returns:
            A SymPy expression in which this law's name no longer appears.

        Examples:
            >>> Y = lb.GeneralLaw("Y")
            >>> Y.specialise(Y.variance().exact() + Y.mgf(-1).exact(), lb.Exponential(2))
            11/12
        """
        if not isinstance(expression, sp.Basic):
            raise ParameterError(f"expression must be a SymPy expression, but got {expression!r}. Use .exact().")
        form, name, s = as_law("law", law), General.named(self.name).name, sp.Dummy("s")
        require([Condition(form.support()[0], NONNEGATIVE, "law", form, "take no negative value")])
        moments = {m: form.moment(m.order) for m in expression.atoms(Moment) if m == Moment.of(name, m.order)}

        def derivative(node: Mgf) -> sp.Expr:
            return written_out(form.mgf(s).diff(s, node.args[1]).subs(s, node.args[2]))

        named = expression.xreplace(moments)
        return named.replace(lambda node: isinstance(node, Mgf) and node.args[0] == name, derivative)
