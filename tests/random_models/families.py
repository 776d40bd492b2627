"""Random models of every family, each with claims about it. A claim is source text, so it can be run again alone."""

from fractions import Fraction

from hypothesis import strategies as st


def between(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: Fraction(n, 100))


def text(x):
    return f"F({x.numerator}, {x.denominator})"


SIZE = between(0.3, 3)
STIFF = st.one_of(SIZE, SIZE, st.sampled_from([Fraction(1, 1000), Fraction(1000)]))
MARGIN = st.one_of(between(0.05, 2), between(0.05, 2), st.sampled_from([Fraction(1, 10**k) for k in (3, 6)]))
"""How far the model is from critical."""
UNIT = st.sampled_from([Fraction(10) ** k for k in (-9, -3, 2, 9)])


def built(form, *parts):
    return st.builds(lambda *xs: form.format(*(text(x) if isinstance(x, Fraction) else x for x in xs)), *parts)


PHASE_TYPE = st.one_of(
    built("lb.Exponential({})", SIZE),
    built("lb.Erlang({}, {})", st.integers(2, 5), SIZE),
    built("lb.HyperExponential([F(1, 4), F(3, 4)], [{}, {}])", STIFF, SIZE),
    built("lb.HypoExponential([{}, {}])", STIFF, SIZE),
    built("lb.PhaseType([1, 0, 0], [[-{0}, {0}, 0], [0, -{1}, {1}], [1, 0, -3]])", SIZE, SIZE),
)
LIGHT = st.one_of(
    built("lb.Gamma({}, {})", SIZE, SIZE),
    built("lb.Deterministic({})", SIZE),
    built("lb.Uniform({0}, {0} + {1})", between(0, 1), SIZE),
    built("lb.Discrete([{0}, 2 * {0}], [F(1, 3), F(2, 3)])", SIZE),
)
HEAVY = st.one_of(
    built("lb.Lomax({}, {})", between(2.1, 5), SIZE),
    built("lb.Pareto({}, {})", between(2.1, 5), SIZE),
    built("lb.InverseGaussian({}, {})", SIZE, SIZE),
)
LAW = st.one_of(PHASE_TYPE, LIGHT, LIGHT, HEAVY)
OTHER = st.one_of(
    built("lb.LogNormal({}, {})", between(-1, 1), SIZE),
    built("lb.Weibull({}, {})", SIZE, SIZE),
    built("lb.Normal({}, {})", between(-3, 3), SIZE),
    built("lb.Mixture([F(1, 3), F(2, 3)], [{}, {}])", LAW, LAW),
)


def mean(model):
    return f"({model}).mean().exact()"


@st.composite
def numbers(draw, *strategies):
    return [text(draw(strategy)) for strategy in strategies]


@st.composite
def process(draw, laws, *, both_ways):
    """With a negative mean, which may be tiny."""
    rate, down, sigma, margin = draw(numbers(SIZE, SIZE, st.just(Fraction(0)) | between(0.3, 2), MARGIN))
    law = draw(laws)
    X = f"lb.CompoundPoisson({rate}, {law})"
    X += f" - lb.CompoundPoisson({down}, {draw(PHASE_TYPE)})" * (both_ways and draw(st.booleans()))
    return f"({X} + lb.Brownian(-{mean(X)} - {margin} * {mean(law)}, {sigma}))"


@st.composite
def laws(draw):
    law, (x, unit) = draw(LAW | OTHER), draw(numbers(between(0.01, 30), UNIT))
    return [
        ("routes", f"{law}.sf({x})"),
        ("equal", f"{law}.sf({x})", f"({unit} * {law}).sf({unit} * {x})"),
        ("at most", f"{law}.sum_sf(1, {x})", f"{law}.chernoff_bound(1, {x})"),
    ]


def reflection_claims(X, b, x, unit):
    V = f"{X}.reflected({b})"
    return [
        ("routes", f"{V}.loss_rate()"),
        ("difference", f"{V}.loss_rate()", f"{V}.underflow_rate()", f"{X}.mean()"),
        ("equal", f"{V}.loss_rate()", f"(-1 * {X}).reflected({b}).underflow_rate()"),
        ("equal", f"{V}.sf({x} * {b})", f"({unit} * {X}).reflected({unit} * {b}).sf({unit} * {x} * {b})"),
        ("at most", f"{X}.reflected(2 * {b}).loss_rate()", f"{V}.loss_rate()"),
    ]


def levy(jumps, largest, *, both_ways):
    @st.composite
    def family(draw):
        X = draw(process(jumps, both_ways=both_ways))
        b, x, unit = draw(numbers(between(0.1, largest), between(0.05, 0.95), UNIT))
        siegmund = f"{X}.reflected({b}).sf({x} * {b})", f"{X}.exit_probability(({x} - 1) * {b}, {x} * {b})"
        return reflection_claims(X, b, x, unit) + [("equal", *siegmund)] * (jumps is PHASE_TYPE)

    return family()


@st.composite
def infinite_activity(draw):
    jumps = draw(built("lb.{}({}, {})", st.sampled_from(["GammaProcess", "InverseGaussianProcess"]), SIZE, SIZE))
    margin, b, x, unit = draw(numbers(MARGIN, between(0.1, 6), between(0.05, 0.95), UNIT))
    return reflection_claims(f"({jumps} - lb.Drift((1 + {margin}) * {mean(jumps)}))", b, x, unit)


def risk(claims, *, renewal=False):
    @st.composite
    def family(draw):
        law, waits = draw(claims), draw(PHASE_TYPE)
        rate, margin, u, money, time = draw(numbers(SIZE, MARGIN, between(0, 40), UNIT, UNIT))

        def model(money="1", time="1"):
            arrivals = f"waits={time} * {waits}" if renewal else f"rate={rate} / {time}"
            income = f"(1 + {margin}) * {mean(law)} " + (f"/ {mean(waits)}" if renewal else f"* {rate}")
            return f"lb.RiskModel({income} * {money} / {time}, {money} * {law}, {arrivals})"

        ruin = f"{model()}.ruin_probability({u})"
        return [
            ("routes", ruin),
            ("equal", ruin, f"{model(money, time)}.ruin_probability({money} * {u})"),
            ("at most", f"{model()}.ruin_probability({u} + 1)", ruin),
            *[("at most", ruin, f"{model()}.lundberg_bound({u})")] * (claims is not HEAVY),
        ]

    return family()


@st.composite
def general_route(draw):
    """A Weibull law of shape 1 is exponential, but no solver takes it for phase-type."""
    scale, margin, u, q = draw(numbers(SIZE, MARGIN, between(0, 40), between(0, 2)))
    X = f"(lb.CompoundPoisson(1, {{}}) - lb.Drift((1 + {margin}) * {scale}))"
    ask = draw(st.sampled_from([f"crossing_probability({u}, q={q})", f"reflected(1 + {u}).loss_rate()"]))
    return [
        ("equal", *(f"{X.format(law)}.{ask}" for law in (f"lb.Weibull(1, {scale})", f"lb.Exponential(1 / {scale})")))
    ]


@st.composite
def walks(draw):
    up, down = draw(PHASE_TYPE), draw(PHASE_TYPE)
    margin, b, x, unit = draw(numbers(MARGIN, between(0.1, 20), between(0.05, 0.95), UNIT))
    X = f"lb.RandomWalk({up} - (1 + {margin}) * {mean(up)} / {mean(down)} * {down})"
    return [*reflection_claims(X, b, x, unit), ("routes", f"{X}.crossing_probability({b})")]


@st.composite
def modulated(draw):
    first, second = (draw(process(PHASE_TYPE, both_ways=False)) for _ in range(2))
    on, off, b, x, unit = draw(numbers(STIFF, SIZE, between(0.1, 20), between(0.05, 0.95), UNIT))
    X = f"lb.MarkovAdditive([[-{on}, {on}], [{off}, -{off}]], [{first}, {second}])"
    one = f"lb.MarkovAdditive([[0]], [{first}])"
    return [*reflection_claims(X, b, x, unit), ("equal", *(f"{Y}.reflected({b}).loss_rate()" for Y in (one, first)))]


@st.composite
def mmpp(draw):
    on, off, low, high, margin, x = draw(numbers(STIFF, SIZE, SIZE, SIZE, MARGIN, between(0, 8)))
    counts = f"lb.MMPP([[-{on}, {on}], [{off}, -{off}]], [{low}, {{}}])"
    plain = f"(lb.CompoundPoisson({low}, lb.Deterministic(1)) - lb.Drift((1 + {margin}) * {low}))"
    alike = f"({counts.format(low)} - lb.Drift((1 + {margin}) * {low}))"
    return [
        ("routes", f"{counts.format(high)}.rate_function({x})"),
        ("equal", *(f"{X}.crossing_probability({x})" for X in (alike, plain))),
    ]


@st.composite
def loss_process(draw):
    X, (b, q, unit) = draw(process(PHASE_TYPE, both_ways=True)), draw(numbers(between(0.1, 10), SIZE, UNIT))
    V, W = f"{X}.reflected({b})", f"({unit} * {X}).reflected({unit} * {b})"
    ask = draw(st.sampled_from(["mean_overflow_time()", f"overflow_transform({q})"]))
    return [
        ("routes", f"{V}.loss_variance()"),
        ("routes", f"{V}.{ask}"),
        ("equal", f"{V}.{ask}", f"{W}.{ask}"),
        ("equal", f"{V}.discounted_loss({q})", f"{W}.discounted_loss({q}) / {unit}"),
    ]


@st.composite
def delayed(draw):
    rate, margin, u = draw(numbers(between(0.3, 2), between(0.1, 2), between(0, 10)))
    model = f"lb.DelayedClaims((1 + {margin}) * {rate}, {rate}, lb.Exponential(1), lb.UnitRate())"
    return [
        ("routes", f"{model}.lundberg_bound({u})"),
        ("at most", f"{model}.ruin_probability({u})", f"{model}.without_delay().ruin_probability({u})"),
    ]


@st.composite
def shot_noise(draw):
    law, kind = draw(PHASE_TYPE | LIGHT), draw(st.sampled_from(["cdf", "sf", "pdf"]))
    rate, decay, u, money, time = draw(numbers(SIZE, SIZE, between(0.01, 8), UNIT, UNIT))
    model, other = (
        f"lb.ShotNoise({rate}, {decay}, {law})",
        f"lb.ShotNoise({time} * {rate}, {time} * {decay}, {money} * {law})",
    )
    return [
        ("routes", f"{model}.{kind}({u})"),
        ("equal", f"{model}.sf({u})", f"{other}.sf({money} * {u})"),
        ("at most", f"{model}.sf({u}, horizon=3)", f"{model}.sf({u})"),
    ]


@st.composite
def paired(draw):
    first, second, (rate, a, b, x, y) = draw(PHASE_TYPE), draw(PHASE_TYPE), draw(numbers(*[SIZE] * 5))
    pair = f"lb.PairedShotNoise({rate}, ({a}, {b}), ({first}, {second}))"
    return [
        ("routes", f"{pair}.laplace({x}, {y})"),
        (
            "equal",
            f"{pair}.cdf({x}, {y})",
            f"lb.PairedShotNoise({rate}, ({b}, {a}), ({second}, {first})).cdf({y}, {x})",
        ),
        ("at most", f"{pair}.marginals[0].cdf({x}) * {pair}.marginals[1].cdf({y})", f"{pair}.cdf({x}, {y})"),
    ]


@st.composite
def servers(draw):
    first, second, k, (rate, unit) = draw(LAW), draw(LAW), draw(st.integers(1, 8)), draw(numbers(SIZE, UNIT))
    model = f"lb.InfiniteServers({rate}, [{first}, {second}])"
    other = f"lb.InfiniteServers({rate} / {unit}, [{unit} * {second}, {unit} * {first}])"
    return [
        ("routes", f"{model}.busy_count_pmf({k})"),
        ("equal", f"{model}.idle_probability({k})", f"{other}.idle_probability({k})"),
        ("at most", f"{model}.idle_probability()", f"{model}.idle_probability({k})"),
    ]


FAMILIES = {
    # name: (its strategy, its share of a soak in percent)
    "laws": (laws(), 12),
    "phase-type processes": (levy(PHASE_TYPE, 40, both_ways=True), 16),
    "general processes": (levy(LIGHT, 6, both_ways=False), 3),
    "infinitely many jumps": (infinite_activity(), 1),
    "risk, phase-type claims": (risk(PHASE_TYPE), 14),
    "risk, other light claims": (risk(LIGHT), 6),
    "risk, heavy claims": (risk(HEAVY), 2),
    "renewal risk": (risk(PHASE_TYPE, renewal=True), 8),
    "phase-type by the general route": (general_route(), 4),
    "random walks": (walks(), 7),
    "Markov additive": (modulated(), 4),
    "MMPP": (mmpp(), 2),
    "overflow and loss": (loss_process(), 7),
    "delayed claims": (delayed(), 3),
    "shot noise": (shot_noise(), 5),
    "paired shot noise": (paired(), 2),
    "infinite servers": (servers(), 4),
}
