"""Lambert's function, with a power series that is right at every point."""

from __future__ import annotations

import sympy as sp


class LambertW(sp.LambertW):
    """SymPy's function, to which it is equal. SymPy's own uses the series at 0 wherever it is expanded."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.LambertW) and self.args == other.args

    __hash__ = sp.LambertW.__hash__

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self / (self.args[0] * (1 + self)) if argindex == 1 else super().fdiff(argindex)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: sp.Expr | None, cdir: int = 0) -> sp.Expr:
        """Taylor's series. It raises at infinity and at the branch point, where there is none."""
        z = self.args[0]
        if (centre := z.limit(x, 0)) == 0 and len(self.args) == 1:
            return super()._eval_nseries(x, n, logx, cdir)
        value, w = self.func(centre, *self.args[1:]), sp.Dummy()
        if centre.is_infinite or value.is_infinite or value == -1:
            raise sp.PoleError(f"LambertW has no power series at {centre}")
        change = z._eval_nseries(x, n, logx, cdir) - centre
        if not (change.removeO() / x).limit(x, 0).is_finite:
            raise sp.PoleError(f"{z} has no power series")
        total, derivative = sp.Order(x**n, x), w
        for k in range(n):  # As a function of w = W(z), each derivative in z is the next in w over dz/dw.
            total += derivative.subs(w, value) * (change**k).expand() / sp.factorial(k)
            derivative = sp.factor(derivative.diff(w) / ((1 + w) * sp.exp(w)))
        return total.expand(power_exp=False)
