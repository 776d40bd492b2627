"""LaTeX tables that are too wide for the usual type."""

import lundberg as lb


def test_many_columns_take_a_smaller_type():
    def mean(premium, rate, sigma, shape, capital):
        return lb.Erlang(shape, 7 * rate).mean()

    text = lb.table(mean, premium=[1], rate=range(1, 7), sigma=[1], shape=[2], capital=[1], digits=60).latex()
    assert r"{\footnotesize\setlength{\tabcolsep}{3pt}" in text or r"{\tiny" in text
    assert text.count("{") == text.count("}")
    assert r"\setlength" not in lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[3]).latex()
