"""Random models of every family, each with claims about it. A claim is source text, so it can be run again alone."""

from .claims import METHODS, ROUTES, SIMULATED, UNITS, family
from .edges import EDGES

# Questions for a process, with the unit of each answer.
PASSAGES = [
    "crossing_probability({b})",
    "crossing_probability({b}, q={q})",
    "exit_probability(({x} - 1) * {b}, {x} * {b})",
    "exit_probability(({x} - 1) * {b}, {x} * {b}, q={q})",
]
ONE_BARRIER = ["reflected().cdf({b})", "reflected().mean() # M", "reflected().quantile({x}) # M"]
TWO_BARRIERS = [
    "reflected({b}).loss_rate() # M / T",
    "reflected({b}).sf({x} * {b})",
    "reflected({b}).cdf({x} * {b})",
    "reflected({b}).moment(2) # M**2",
    "reflected({b}).prob_empty()",
]
OVERFLOW = [
    "reflected({b}).mean_overflow_time({x} * {b}) # T",
    "reflected({b}).overflow_transform({q})",
    "reflected({b}).discounted_loss({q}, {x} * {b}) # M",
]
LOSS = [
    "reflected({b}).loss_variance() # M**2 / T",
    "reflected({b}).loss_cgf(-{x} / M) # 1 / T",
    "reflected({b}).overflow_probability({t})",
    "reflected({b}).functional(running=lambda v: v, upper=T).variance() # M**2 * T",
]
# These have no simulation.
LIMITS = [
    "lundberg_root() # 1 / M",
    "cramer_constant()",
    "rate_function(<real> * M / T) # 1 / T",
    "second_moment_exponent({x} / 10 / M) # 1 / M",
    "reflected({b}).loss_rate_asymptotic() # M / T",
]
REST = [
    "reflected().pdf({b}) # 1 / M",
    "reflected().variance() # M**2",
    "reflected({b}).pdf({x} * {b}) # 1 / M",
    "reflected({b}).prob_full()",
    "reflected({b}).mean() # M",
    "reflected({b}).quantile({x}) # M",
    "reflected({b}).loss_rate('jumps') # M / T",
]
STATIONARY = PASSAGES + ONE_BARRIER + TWO_BARRIERS + REST
EXPLICIT = [question for question in STATIONARY if "quantile" not in question]
RUIN = ["ruin_probability({b})", "ruin_time_transform({b}, {q})", "deficit_sf({b}, {x} * M)", "capital({x} / 10) # M"]

# Claims about the quantity `X.ask`, and about a process X.
SYMBOLS = ("symbols", "{X}.{ask}", "{place}")
DISGUISED = ("disguised", "{X}.{ask}")
THREE_WAYS = [ROUTES, METHODS, SIMULATED, UNITS]
# The integral equation and the double inversion take many seconds for a reference, so they get none.
TWO_WAYS = [METHODS, SIMULATED, UNITS]
REFLECTION = [
    ("balance", "{X}.reflected({b}).loss_rate()", "{X}.reflected({b}).underflow_rate()", "{X}.mean()"),
    ("mirror", "{X}.reflected({b}).loss_rate()", "(-{X}).reflected({b}).underflow_rate()"),
    ("monotone", "{X}.reflected(2 * {b}).loss_rate()", "{X}.reflected({b}).loss_rate()"),
]
# The share y of the buffer lies on no lattice.
SIEGMUND = ("Siegmund", "{X}.reflected({b}).sf({y} * {b})", "{X}.exit_probability(({y} - 1) * {b}, {y} * {b})")
LUNDBERG = ("bound", "{X}.ruin_probability({b})", "{X}.lundberg_bound({b})")
RUIN_CURVE = ("curve", "{X}.ruin_probability(u)", "{b}")
TAIL_CURVE = ("curve", "{X}.reflected({b}).sf(u)", "{b}")
MORE_CAPITAL = ("monotone", "{X}.ruin_probability({b} + M)", "{X}.ruin_probability({b})")


def processes(share, jumps, ask, *, templates=(*THREE_WAYS, *REFLECTION, SIEGMUND, TAIL_CURVE), **options):
    """With a negative mean, which may be tiny."""
    X = "({jumps} + <noise> - lb.Drift(mean({jumps}) + <margin> * M / T))"
    return family(share, templates, jumps=jumps, X=X, ask=ask, **options)


def walks(share, steps, templates, **options):
    X = "lb.RandomWalk(M * {steps})"
    ask = [*STATIONARY, *OVERFLOW, "crossing_probability({b}, horizon=<count>)"]
    return family(share, templates, time="1", **options, steps=steps, X=X, ask=ask)


def risk(share, law, ask, templates, **options):
    X = "lb.RiskModel((1 + <margin>) * {rate} * mean({law}) * M / T, M * {law}, {rate} / T, sigma=<sigma> * M / R)"
    return family(share, templates, law=law, rate="<size>", X=X, ask=ask, **options)


def renewal(share, law, waits, templates, ask=RUIN, **options):
    X = "lb.RiskModel((1 + <margin>) * mean({law}) / mean({waits}) * M / T, M * {law}, waits=T * {waits})"
    return family(share, templates, law=law, waits=waits, X=X, ask=ask, **options)


ONE_SIDED = ["<light jumps>", "-<light jumps>"]
CHAIN = "[[-{on} / T, {on} / T], [{off} / T, -{off} / T]]"
WITHIN = ["ruin_probability({b}, horizon={t})"]
LONGER = ("monotone", "{X}.ruin_probability({b}, horizon={t})", "{X}.ruin_probability({b}, horizon=2 * {t})")
SHOT_NOISE = [
    "cdf({b})",
    "sf({b})",
    "pdf({b}) # 1 / M",
    "sf({b}, horizon={t})",
    "sensitivity({b}) # T",
    "laplace(1 / M)",
]
SERVERS = ["busy_count_pmf(<count>)", "idle_probability(<count>)", "mean_busy_count()", "busy_count_pgf({x})"]

FAMILIES = {
    "laws": family(
        5,
        [*THREE_WAYS, ("bound", "{X}.sum_sf(1, {b})", "{X}.chernoff_bound(1, {b})")],
        buffer="<long>",
        X="(M * <law>)",
        ask=["sf({b})", "cdf({b} / 100)", "mgf(-{x} / M)", "sum_sf(3, {b})"],
    ),
    "inverse transforms": family(
        1,
        [("special case", "lb.invert_laplace({transform}, {t}, z)", "({law} + {delay}).pdf({t})")],
        delay=["0", "F(1, 7)"],
        law=["lb.Gamma(<size>, <size>)", "lb.InverseGaussian(<size>, <size>)", "<phase-type>"],
        transform="{law}.mgf(-z).exact() * sp.exp(-{delay} * z)",
    ),
    "phase-type processes": processes(
        7,
        ["<phase-type jumps>", "-<phase-type jumps>", "<phase-type jumps> - <phase-type jumps>"],
        STATIONARY,
        buffer="<long>",
    ),
    "a mean of zero or more": family(
        3,
        [*THREE_WAYS, *REFLECTION, SIEGMUND],
        jumps=["<small streams>", "-<small streams>", "<small streams> - <small streams>", *ONE_SIDED, "<small jumps>"],
        Y=[
            "({jumps} + <noise>)",
            "({jumps} + <noise>)",
            "lb.MarkovAdditive([[-1 / T, 1 / T], [2 / T, -2 / T]], [<small streams>, <noise>])",
        ],
        excess=["0", "0", "<size>", "F(1, 10**6)"],
        X="({Y} - lb.Drift(mean({Y}) - {excess} * M / T))",
        ask=[*PASSAGES[1:], *TWO_BARRIERS, *REST[2:]],
    ),
    "limits and transforms": processes(
        2,
        ["<phase-type jumps>", "<light jumps>", "<small jumps>", "<signed jumps>", "<light jumps> - <light jumps>"],
        LIMITS,
        templates=[ROUTES, METHODS, UNITS],
    ),
    "closed forms, processes": processes(
        4,
        ["<small streams>", "-<small streams>", "<small streams> - <small streams>", "lb.Brownian(0, <size> * M / R)"],
        [*EXPLICIT, *OVERFLOW, LOSS[0], *LIMITS[:2], LIMITS[-1]],
        templates=[ROUTES, SYMBOLS],
    ),
    "closed forms, modulated": family(
        3,
        [ROUTES, SYMBOLS],
        chain=["[[-1, 1, 0], [0, -2, 2], [1, 0, -1]]", "[[-2, 1, 1], [1, -2, 1], [0, 3, -3]]"],
        third=["lb.Drift(0)", "lb.Drift(<real>)", "<small streams>", "lb.Brownian(-<size>, <size>)"],
        switches=["None", "None", "dict([((1, 2), lb.Exponential(1 + <size>))])"],
        against="lb.Drift(-3 - <size> - 2 * abs(mean({third})))",
        X="lb.MarkovAdditive({chain}, [{against}, lb.Drift(<size>), {third}], {switches})",
        ask=[*EXPLICIT, *LIMITS[:2], "crossing_probability({b}, state=1)", "reflected({b}).sf({x} * {b}, state=2)"],
    ),
    "closed forms, others": family(
        3,
        [("routes", "{quantity}"), ("symbols", "{quantity}", "{place}")],
        risk=[*RUIN[:3], "ruin_asymptotic({b})"],
        walk=EXPLICIT,
        quantity=[
            "lb.RiskModel(<size> + 5, <few phases>, <share>, sigma=<sigma>).{risk}",
            "lb.RiskModel(<size> + 9, <few phases>, waits=<few phases>).{risk}",
            "lb.RiskModel(<size> + 9, <few phases>, waits=lb.Erlang(2, <size>), sigma=<size>).{risk}",
            "lb.RiskModel(<size> + 5, <few phases>, <share>).ruin_approximation({b})",
            "lb.RiskModel(<size> + 3, lb.Deterministic(<size>), <share>).ruin_probability({b})",
            "lb.RandomWalk(<few phases> - 5 * <few phases>).{walk}",
            "lb.RandomWalk(<few phases> - 3 - <size>).crossing_probability({b})",
            "lb.RandomWalk(<size> * <lattice>).{walk}",
            "lb.Stable(1 + <share>, <size>, <size>).reflected({b}).loss_rate()",
            "lb.ShotNoise(<size>, <size>, lb.Exponential(<size>)).sf({b})",
            "lb.ShotNoise(<size>, <size>, <few phases>).laplace(<size>, horizon={t})",
            "lb.InfiniteServers(<size>, [<few phases>, <few phases>]).idle_probability()",
            "<law>.rate_function(<size>)",
        ],
    ),
    "general jumps one way": processes(4, ONE_SIDED, STATIONARY),
    "heavy jumps": processes(1.5, ["<heavy jumps>", "-<heavy jumps>"], PASSAGES + TWO_BARRIERS),
    "general jumps both ways": processes(
        2,
        ["<signed jumps>", "<light jumps> - <phase-type jumps>", "<light jumps> - <light jumps>"],
        STATIONARY,
        templates=[*TWO_WAYS, *REFLECTION, SIEGMUND],
    ),
    "infinitely many jumps": processes(2.5, ["<small jumps>", "-<small jumps>"], STATIONARY),
    "Lévy triplets": family(
        1,
        [
            (
                "special case",
                "({general} - lb.Drift(mean({general}) + {x})).{ask}",
                "({named} - lb.Drift(mean({named}) + {x})).{ask}",
            )
        ],
        alpha=["-1", "<share>", "(1 + <share>)"],
        c="<size>",
        decay="<size>",
        general="lb.Levy(0, 0, {c} * z ** (-1 - {alpha}) * sp.exp(-{decay} * z), z)",
        finite="lb.CompoundPoisson({c} / {decay}, E({decay}))",
        named="(lb.TemperedStable({alpha}, {c}, {decay}) if {alpha} > 0 else {finite})",
        ask=STATIONARY,
    ),
    "processes within a horizon": processes(
        1.5,
        ["<phase-type jumps> - <phase-type jumps>", "-<light jumps>", "<small jumps>", "-<small jumps>"],
        ["crossing_probability({b}, horizon={t})", "crossing_probability({b}, horizon={t}, q={q})"],
        templates=TWO_WAYS,
    ),
    "lattice processes": family(
        2,
        [*THREE_WAYS, *REFLECTION, SIEGMUND, TAIL_CURVE],
        X="lb.CompoundPoisson(<size> / T, M * <share> * <lattice>)",
        ask=STATIONARY + OVERFLOW,
    ),
    "stable processes": family(
        1.5,
        [*THREE_WAYS, SIEGMUND],
        X=["(M * lb.Stable(1 + <share>, <size> / T, <sigma> / T))", "(M * lb.Stable(<share>, <size> / T, <size> / T))"],
        ask=[PASSAGES[2], *TWO_BARRIERS[1:4]],
    ),
    "overflow and loss, phase-type": processes(
        4, ["<phase-type jumps>", "<phase-type jumps> - <phase-type jumps>"], OVERFLOW + LOSS, templates=THREE_WAYS
    ),
    "overflow and loss, general": processes(2, ONE_SIDED, OVERFLOW + LOSS, templates=TWO_WAYS),
    "risk, phase-type claims": risk(
        6, "<phase-type>", RUIN, [*THREE_WAYS, LUNDBERG, MORE_CAPITAL, RUIN_CURVE], buffer="<long>"
    ),
    "risk, other light claims": risk(
        5, "<light>", RUIN, [*THREE_WAYS, LUNDBERG, MORE_CAPITAL, RUIN_CURVE], buffer="<long>"
    ),
    "risk, heavy claims": risk(2, "<heavy>", RUIN, [*THREE_WAYS, MORE_CAPITAL, RUIN_CURVE], buffer="<long>"),
    "risk within a horizon": risk(3, "<positive>", WITHIN, [*TWO_WAYS, LONGER]),
    "renewal risk within a horizon": renewal(
        1, "<few phases>", ["<few phases>", "<light>"], [*TWO_WAYS, LONGER], ask=WITHIN
    ),
    "reinsurance": family(
        1.5,
        TWO_WAYS,
        law="<positive>",
        treaty=["quota=<share>", "retention=<size> * mean({law}) * M"],
        X="lb.RiskModel((2 + <share>) * mean({law}) * M / T, M * {law}, 1 / T).reinsured(<share>, {treaty})",
        ask=RUIN[:3],
    ),
    "renewal risk, phase-type": renewal(
        3, "<phase-type>", "<phase-type>", [*THREE_WAYS, LUNDBERG, MORE_CAPITAL, RUIN_CURVE], buffer="<long>"
    ),
    "renewal risk, general": renewal(2, ["<phase-type>", "<light>"], "<light>", [*TWO_WAYS, MORE_CAPITAL]),
    "phase-type by the general route": processes(
        3.5,
        ["<exponential jumps>", "-<exponential jumps>", "<exponential jumps> - <exponential jumps>"],
        [*STATIONARY, *OVERFLOW, *LOSS, "crossing_probability({b}, horizon={t})"],
        templates=[DISGUISED],
    ),
    "other models by the general route": family(
        2.5,
        [("disguised", "{quantity}")],
        buffer="<long>",
        law="<exponentials>",
        ruin=[
            *RUIN,
            *WITHIN,
            "ruin_probability({b}, cause='claim')",
            "reinsured(0.1, retention=2).ruin_probability({b})",
        ],
        walk=[*STATIONARY, *OVERFLOW, "crossing_probability({b}, horizon=<count>)"],
        noise=SHOT_NOISE,
        servers=SERVERS,
        quantity=[
            "lb.RiskModel((1 + <margin>) * mean({law}), {law}, 1, sigma=<sigma>).{ruin}",
            "lb.RiskModel((1 + <margin>) * mean({law}), {law}, waits=lb.Erlang(2, 2)).ruin_probability({b})",
            "lb.RandomWalk({law} - (1 + <margin>) * mean({law}) * E(1)).{walk}",
            "lb.ShotNoise(<size>, <size>, {law}).{noise}",
            "lb.InfiniteServers(<size>, [{law}, E(<size>)]).{servers}",
            "{law}.sum_sf(<count>, {b})",
        ],
    ),
    "walks, phase-type": walks(
        3,
        "({up} - (1 + <margin>) * mean({up}) / mean({down}) * {down})",
        [*THREE_WAYS, *REFLECTION, SIEGMUND, TAIL_CURVE],
        up="<phase-type>",
        down="<phase-type>",
    ),
    "walks, general": walks(
        2,
        ["({up} - mean({up}) - <share>)", "<lattice>"],
        [*THREE_WAYS, *REFLECTION, SIEGMUND, TAIL_CURVE],
        up=["<signed>", "<phase-type>"],
    ),
    "Markov additive": family(
        4,
        [
            *THREE_WAYS,
            *REFLECTION,
            TAIL_CURVE,
            ("special case", "lb.MarkovAdditive([[0]], [{first}]).{ask}", "{first}.{ask}"),
        ],
        buffer="<long>",
        on="<stiff>",
        off="<size>",
        jumps=["<phase-type jumps>", "-<phase-type jumps>"],
        first="({jumps} + <noise> - lb.Drift(mean({jumps}) + <margin> * M / T))",
        second=["<phase-type jumps>", "<noise>", "lb.Drift(<size> * M / T)"],
        switches=["None", "dict([((0, 1), M * <phase-type>)])", "dict([((1, 0), -M * <phase-type>)])"],
        Y=f"lb.MarkovAdditive({CHAIN}, [{{first}}, {{second}}], {{switches}})",
        X="({Y} - lb.Drift(mean({Y}) + <margin> * M / T))",
        ask=STATIONARY,
    ),
    "MMPP": family(
        1.5,
        [
            *THREE_WAYS,
            (
                "special case",
                f"(lb.MMPP({CHAIN}, [{{low}}, {{low}}]) - {{drift}}).crossing_probability({{b}})",
                "(lb.CompoundPoisson({low}, lb.Deterministic(1)) - {drift}).crossing_probability({b})",
            ),
        ],
        on=["<size>", "<size>", "F(1, 1000)", "20"],
        off="<size>",
        low="<size>",
        drift="lb.Drift((1 + <margin>) * {low})",
        Y=f"(M * lb.MMPP({CHAIN}, [{{low}} / T, <size> / T]))",
        X="({Y} - lb.Drift((1 + <margin>) * mean({Y})))",
        ask=["crossing_probability({b})", "reflected().sf({b})", "reflected().prob_empty()"],
    ),
    "delayed claims": family(
        1.5,
        [*TWO_WAYS, ("bound", "{X}.{ask}", "{X}.without_delay().{ask}")],
        time="10",
        money="100",
        law=["lb.Exponential(1 + <size>)", "lb.Erlang(2, 4 + <size>)"],
        rate="<share>",
        X="lb.DelayedClaims((1 + <share>) * {rate} * mean({law}), {rate} / T, M * {law}, lb.UnitRate())",
        ask="ruin_probability({b})",
    ),
    "shot noise": family(
        3,
        [*THREE_WAYS, ("monotone", "{X}.sf({b}, horizon={t})", "{X}.sf({b})"), ("curve", "{X}.cdf(u)", "{b}")],
        X="lb.ShotNoise(<size> / T, <size> / T, M * <positive>)",
        ask=SHOT_NOISE,
    ),
    "paired shot noise": family(
        1.5,
        [
            *THREE_WAYS,
            (
                "mirror",
                "{X}.cdf({b}, {c})",
                "lb.PairedShotNoise({rate}, ({q}, {r}), ({second}, {first})).cdf({c}, {b})",
            ),
            ("bound", "{X}.marginals[0].cdf({b}) * {X}.marginals[1].cdf({c})", "{X}.cdf({b}, {c})"),
        ],
        c="<size> * M",
        r="<size> / T",
        rate="<size> / T",
        first="M * <phase-type>",
        second="M * <phase-type>",
        X="lb.PairedShotNoise({rate}, ({r}, {q}), ({first}, {second}))",
        ask=["laplace(<size> / M, <size> / M)", "covariance() # M**2", "cdf({b}, {c})"],
    ),
    "other quantities": family(
        2,
        [("simulated", "{quantity}"), ("units", "{quantity}", "{money}", "{time}")],
        up=["<phase-type jumps>", "<light jumps>"],
        X="({up} + <noise> - lb.Drift(mean({up}) + <size> * M / T))",
        cost="{X}.reflected({b}).functional(jump=lambda v, y: v * y / M, lower=<real>, upper=<size>)",
        noise="lb.ShotNoise(<size> / T, <size> / T, M * <positive>)",
        quantity=[
            "(-{X}).scale_function({b}, {q}) # T / M",
            "(-{X}).second_scale_function({b}, {q})",
            "lb.size_buffer({X}, <share> / 10 * M / T) # M",
            "{X}.reflected({b}).underflow_rate('continuous') # M / T",
            "{X}.reflected({b}).loss_cgf({x} / 10 / M) # 1 / T",
            "{cost}.mean() # M / T",
            "{cost}.discounted({q}, {x} * {b}) # M",
            "{noise}.sensitivity({b}, 'rate', horizon={t}) # T",
            "{noise}.registered_rate({b}) # 1 / T",
            "{noise}.moment(2, horizon={t}) # M**2",
            "lb.PairedShotNoise(<size> / T, ({q}, <size> / T), M * <phase-type>).laplace({x} / M, <size> / M)",
        ],
    ),
    "infinite servers": family(
        2,
        [*THREE_WAYS, ("monotone", "{X}.idle_probability()", "{X}.idle_probability(3)")],
        X="lb.InfiniteServers(<size> / T, [T * <positive>, T * <positive>])",
        ask=SERVERS,
    ),
    **EDGES,
}
