"""The names inside version 0.1.0 that its pickles and its manual use. Modules are given without `lundberg.`."""

MOVED_MODULES = {
    "bootstrap": "models.bootstrap",
    "fitting": "tools.fitting",
    "limits": "inputs.limits",
    "parameters": "inputs.parameters",
    "paths": "models.paths",
    "quantity": "quantities.quantity",
    "root_system": "models.root_system",
}
"""Each old name is another name for the module of today."""

MOVED_CLASSES = {"Empirical": ("models.laws", "models.observed")}
"""Each with its old module, and that of today."""

NEVER_RUN = {
    "estimators.averages": "barrier_rate buffer_size density moment prob_full probability quantile variance",
    "estimators.buffers.functionals": "cgf discounted mean variance",
    "estimators.buffers.overflows": "mean_overflow_time overflow",
    "estimators.delayed": "ruin",
    "estimators.draws": "exponent mgf moment variance",
    "estimators.modulated": "barrier_rate crossing exit_top mean moment prob_full probability quantile",
    "estimators.paired": "cdf correlation covariance laplace levy_density",
    "estimators.passages": "crossing exit_top scale_function second_scale_function",
    "estimators.ruin": "capital deficit probability time_transform",
    "estimators.sensitivities": "sensitivity",
    "estimators.servers": "idle mean_busy_count pgf pmf",
    "estimators.shot_noise": "laplace law moment registered_rate variance",
    "estimators.walks": "crossing law_cdf sum_tail",
    "models.constants": "_itself",
    "quantities.asymptotics": "loss_rate",
    "quantities.delayed": "_undelayed ruin_probability",
    "quantities.functionals": (
        "_of_loss cgf cgf_of_loss discounted discounted_loss mean rate_function_of_loss variance variance_of_loss"
    ),
    "quantities.large_samples": "_compare _estimate _share",
    "quantities.laws": "chernoff_bound mgf moment rate_function variance",
    "quantities.modulated": (
        "buffer_size cramer_constant crossing_probability eigenvector exit_probability exponent lundberg_root "
        "matrix_exponent mean rate_function stationary variance"
    ),
    "quantities.modulated_reflection": (
        "_or_levy barrier_rate by_second_moment density moment prob_full probability quantile variance"
    ),
    "quantities.overflow": "approximation mean_time probability transform",
    "quantities.paired": "cdf correlation covariance laplace levy_density",
    "quantities.processes": (
        "cramer_constant crossing_probability cumulant exit_probability exponent lundberg_root path_rate "
        "rate_function scale_function second_moment_exponent second_scale_function"
    ),
    "quantities.reflected": (
        "buffer_size density loss_rate moment prob_empty prob_full probability quantile underflow_rate variance"
    ),
    "quantities.reinsurance": "optimal_quota optimal_retention",
    "quantities.renewal": (
        "adjustment_coefficient capital deficit_sf lundberg_bound ruin_asymptotic ruin_probability "
        "ruin_time_transform second_moment_exponent"
    ),
    "quantities.risk": (
        "adjustment_coefficient capital deficit_sf lundberg_bound ruin_asymptotic ruin_probability "
        "ruin_time_transform second_moment_exponent"
    ),
    "quantities.ruin_approximations": "ruin_approximation",
    "quantities.servers": "idle mean_busy_count pgf pmf",
    "quantities.shot_noise": "_simulated_rate laplace law moment registered_rate sensitivity true_rate variance",
    "quantities.walks": "_through crossing_probability",
    "routes.combine": "_constant _constant_estimate _Combination",
    "solvers.laws.sums": "sum_tail",
    "solvers.laws.tails": "density probability",
    "solvers.levy.identities": "by_lundberg_root by_second_moment",
    "solvers.transforms": "invert_callable invert_expression",
    "symbolic.fluids": "Fluid",
    "symbolic.forms": "Strip",
    "symbolic.perron": "Metzler",
    "symbolic.phases": "Phases TwoSided",
    "symbolic.rational": "Factor",
    "tools": "_legendre",
}
"""The formulas, estimators and cached values in a pickle. It is rebuilt without them, so they may be renamed or go."""

WRAPPED_FORMULA = {"_compare": 0, "_or_levy": 1, "_through": 0, "_undelayed": 0}
"""Functions that only pass a question on, each with the place of the formula among its arguments."""

PUBLIC_METHODS: dict[tuple[object, ...], str] = {
    ("asymptotics.loss_rate",): "loss_rate_asymptotic",
    ("functionals.cgf_of_loss",): "loss_cgf",
    ("functionals.rate_function_of_loss",): "loss_rate_function",
    ("functionals.variance_of_loss",): "loss_variance",
    ("large_samples._share", False): "cdf",
    ("large_samples._share", True): "sf",
    ("modulated.stationary",): "stationary_law",
    ("overflow.approximation",): "overflow_approximation",
    ("overflow.mean_time",): "mean_overflow_time",
    ("overflow.probability",): "overflow_probability",
    ("overflow.transform",): "overflow_transform",
    ("processes.cumulant", 1): "mean",
    ("processes.cumulant", 2): "variance",
    ("reflected.density",): "pdf",
    ("reflected.probability", False): "cdf",
    ("reflected.probability", True): "sf",
    ("servers.idle",): "idle_probability",
    ("servers.pgf",): "busy_count_pgf",
    ("servers.pmf",): "busy_count_pmf",
    ("shot_noise.law", "cdf"): "cdf",
    ("shot_noise.law", "pdf"): "pdf",
    ("shot_noise.law", "sf"): "sf",
    ("sums.sum_tail",): "sum_sf",
    ("tails.density",): "pdf",
    ("tails.probability", False): "cdf",
    ("tails.probability", True): "sf",
}
"""The method that asked for each formula, with its fixed arguments. Any other formula has the name of its method."""
