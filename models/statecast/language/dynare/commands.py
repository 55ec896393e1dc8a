"""What is said of the commands, blocks and options that are not carried out."""

from statecast.language.dynare.tokens import Tokens, words

_OPTIMAL_POLICY = "Write the policy's first-order conditions as equations."
_EDIT = "Make the change in the model itself."
REFUSED = {
    **dict.fromkeys(("ramsey_model", "ramsey_policy", "discretionary_policy"), _OPTIMAL_POLICY),
    **dict.fromkeys(
        ("change_type", "model_replace", "model_remove", "var_remove", "estimated_params_remove"), _EDIT
    ),
    **dict.fromkeys(("pac_model", "var_model", "var_expectation_model"), "Write its equations out."),
    "occbin_constraints": "Keep the equations of the regime in which no constraint binds.",
    "sigma_e": "Use a 'shocks' block.",
}
"""Without these the model would be another, or none. Each has its advice."""

_FORESIGHT = (
    "it is for a path with perfect foresight, whereas here every shock is a surprise to a linearised model"
)
DIFFERING = {
    **dict.fromkeys(("simul", "perfect_foresight_solver", "extended_path", "endval", "mshocks"), _FORESIGHT),
    **dict.fromkeys(("histval", "histval_file", "filter_initial_state"), "give a start in `initial`"),
    **dict.fromkeys(
        ("load", "load_params_and_steady_state", "initval_file", "run", "eval"),
        "no other file is read and no code is run, so anything that it sets is missing",
    ),
    **dict.fromkeys(
        ("m_", "options_", "set_param_value"), "the setting that it changes keeps its earlier value"
    ),
    "dsample": "set `start` and `end` to limit the sample",
    "osr": "the rule keeps the coefficients that the file gives",
    "method_of_moments": "an estimation here uses the likelihood",
    "heteroskedastic_shocks": "give a shock's `sd` an input, in `overrides`",
    "conditional_forecast_paths": "put the conditions in the data, and name them in `condition_on`",
}
"""Skipping these changes the answer. Each has the end of a sentence that says how."""

SCRIPT_IN_MODEL = (
    "no script is run, so the parameters that it works out keep their calibration, and do not follow the "
    "estimates. Paste its lines in its place, each with '#' before it"
)
NO_STEADY_STATE = (
    "The model is not linear, and the file gives no steady state. If a `_steadystate.m` file goes with it, "
    "that is not read: a steady state is searched for, and no parameter is set to match it."
)

SKIPPED_BLOCKS = frozenset(
    """verbatim endval histval mshocks filter_initial_state heteroskedastic_shocks conditional_forecast_paths
    homotopy_setup optim_weights osr_params_bounds moment_calibration irf_calibration shock_groups init2shocks
    svar_identification matched_moments matched_irfs matched_irfs_weights generate_irfs epilogue
    deterministic_trends ramsey_constraints""".split()  # noqa: SIM905
)

# Each option's value at which it changes nothing, and what is said of any other.
_OPTIONS = {
    "order": ("1", "the model is solved to first order"),
    "mode_file": (None, "no other file is read, so the parameters are those written in this one"),
    "mode_compute": (None, "set `method` to ekf to filter without a search"),
    "first_obs": ("1", "set `start` to that row's period"),
    "nobs": (None, "set `end` to limit the sample"),
    "lik_init": ("1", "the filter starts from the stationary distribution, and diffuse along any unit roots"),
    "noconstant": (None, "the observations keep their steady states"),
    "qz_criterium": (None, "a root counts as stable up to 1.000001"),
    "relative_irf": (None, "impulses are of one standard deviation"),
    "partial_information": (None, "agents see every variable"),
    "dsge_var": (None, "the model itself is estimated"),
    "endogenous_prior": (None, "only the priors in 'estimated_params' are used"),
}


def is_cosmetic(setting: list[str]) -> bool:
    """Whether the words of `options_.name = ...` change only what Dynare shows."""
    return "".join(setting[2:3]).lower() in ("tex", "nograph", "noprint", "nodisplay", "graph_format", "irf")


def differing_options(command: str, given: dict[str, Tokens], is_linear: bool) -> list[tuple[str, str]]:
    """Each option that is not followed and that changes the answer, as it is written, and how it does."""
    values = {name: "".join(words(value)) for name, value in given.items()}
    if command == "stoch_simul":
        values.setdefault("order", "2, by default")
    if is_linear:
        values.pop("order", None)
    if values.get("mode_compute") != "0":
        values.pop("mode_compute", None)
    if values.get("lik_init") == "3":
        del values["lik_init"]
    return [
        (f"{command}({name}{'=' * bool(value)}{value})", _OPTIONS[name][1])
        for name, value in values.items()
        if name in _OPTIONS and value != _OPTIONS[name][0]
    ]
