"""An estimation: a model and data in; states, parameters, forecasts and checks out."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from statecast.specs.base import Level, Numbers, Record, Result, Seed, Table, Tables
from statecast.specs.data import DataRequest
from statecast.specs.model import ModelRequest
from statecast.specs.simulation import ImpulseResponses

Method = Literal["ekf", "mle", "mode", "gibbs"]
FilterName = Literal["extended", "unscented", "particle"]

_GIBBS_DRAWS = 4_000

_NILE = [1120, 1160, 963, 1210, 1160, 1160, 813, 1230, 1370, 1140, 995, 935, 1110, 994, 1020, 960, 1180, 799]
_EXAMPLES: list = [
    {
        "model": "local_level",
        "data": {"period": [str(1871 + row) for row in range(len(_NILE))], "y": _NILE},
        "horizon": 5,
    },
    {
        "model": {
            "equations": ["level = level[-1] + w"],
            "observations": ["y = level + v"],
            "shocks": {"w": {"variance": 0.01}, "v": {"variance": 0.01}},
            "initial": {"level": "diffuse"},
        },
        "data": {"y": [0.9, 0.8, None, 1.1, 1.0]},
        "draws": 200,
        "seed": 1,
    },
]


class EstimationRequest(ModelRequest, DataRequest):
    """Filter and smooth a model's states, estimate its parameters, and forecast."""

    model_config = ConfigDict(json_schema_extra={"examples": _EXAMPLES})

    method: Method | None = None
    """`ekf` filters at the parameters' values, and is exactly the Kalman filter on a linear model. `mle`
    first maximises the likelihood in the parameters marked `estimate`, `mode` maximises their posterior, and
    `gibbs` samples it. The default is `mode` if one has a prior other than `inverse_gamma`, else `mle` if any
    is so marked, else `ekf`. The particle filter estimates by `gibbs` alone, which is then the default."""
    filter: FilterName | None = None
    """By default `particle` where a shock is Student-t or its size depends on a state, else `extended`. On a
    linear model with normal shocks, all three are the Kalman filter."""
    particles: int | None = Field(default=None, ge=2, le=10**12)
    """For the particle filter. By default 10,000, or fewer for a large model."""
    frequency: Literal["annual", "semiannual", "quarterly", "monthly", "weekly", "daily"] | None = None
    """The model's calendar, where it is finer than the data's. Each value is then observed in the last of its
    period's rows, and lags and the `horizon` count those rows. By default it is the data's finest."""
    presample: int | None = Field(default=None, ge=0, le=10**9)
    """Leading periods that are filtered but left out of the likelihood. By default 0, or the model's own."""
    parameter_uncertainty: bool | None = None
    """Whether the intervals of forecasts and smoothed states include the error in the estimates. By default
    they do with `gibbs` alone."""
    impulse_periods: int = Field(default=0, ge=0, le=10**9)
    """Adds `impulse_responses` and `variance_decomposition`, through this many periods after impact."""
    decomposition: bool = False
    """Adds `decomposition`: each shock's part in each state and observation."""
    horizon: int = Field(default=0, ge=0, le=10**9)
    """Periods to forecast after the sample. Future inputs come from the data's later rows."""
    condition_on: list[str] | None = Field(default=None, max_length=5_000)
    """The observations whose values in the data's later rows condition the forecasts; `[]` for none. By
    default all the values there do, unless they fill the whole horizon, which marks them as held out."""
    fading: float = Field(default=1.0, ge=1, le=10)
    """Multiplies each predicted covariance, so that above 1 old data count for less."""
    level: Level = 0.95
    draws: int = Field(default=0, ge=0, le=10**9)
    """Whole paths to draw from the posterior. With `gibbs` it is the total over the chains, 4,000 if left at
    0."""
    keep_draws: int = Field(default=0, ge=0, le=10**9)
    """How many of the drawn paths to return whole, in the table `draws`."""
    seed: Seed | None = None
    starts: int | None = Field(default=None, ge=1, le=200)
    """Starting points to search from, the first the parameters' values. By default 1 to 16, as needed."""
    max_iterations: int = Field(default=500, ge=1, le=100_000)
    """The most iterations of one search."""
    chains: int = Field(default=4, ge=1, le=64)
    """`gibbs`: chains to run, from scattered starts."""
    burn_in: int = Field(default=500, ge=0, le=1_000_000)
    """`gibbs`: the sweeps dropped at the start of each chain."""

    @property
    def draws_or_default(self) -> int:
        """The paths that will be drawn."""
        return self.draws or (_GIBBS_DRAWS if self.method == "gibbs" else 0)

    @model_validator(mode="after")
    def _check_draws(self) -> Self:
        if self.keep_draws > self.draws_or_default:
            raise ValueError(f"`keep_draws` is {self.keep_draws}, but `draws` is {self.draws_or_default}.")
        return self


class EstimationSummary(Record):
    """The estimation at a glance. What a method does not produce is null."""

    method: Method
    """The method that ran."""
    filter: FilterName = "extended"
    """The filter that ran."""
    linear: bool
    """Whether the model is linear in all that earlier data leave unknown, which makes the filter exact."""
    loglikelihood: float
    """Of the sample after any `presample`, at the parameters' estimates."""
    observations: int
    """The values in the sample, after any `presample`, that are not missing."""
    start: str
    """The sample's first period."""
    end: str
    """The sample's last period."""
    level: float
    """The probability that each interval holds."""
    converged: bool | None = None
    """`mle` and `mode`: the best search ended at a maximum. `gibbs`: the chains agree."""
    iterations: int | None = None
    """`mle` and `mode`: the iterations of the best search."""
    aic: float | None = None
    """`mle`: Akaike's criterion, counting the estimated parameters."""
    bic: float | None = None
    """`mle`: Schwarz's criterion, counting the estimated parameters and `observations`."""
    log_posterior: float | None = None
    """`mode` and `gibbs`: the log likelihood plus the log prior, at the mode."""
    log_marginal_likelihood: float | None = None
    """`mode` and `gibbs`: Laplace's approximation. Every estimate needs a prior and an sd."""
    parameter_uncertainty: bool = False
    """Whether the intervals of forecasts and smoothed states include the error in the estimates."""
    draws: int | None = None
    """The paths drawn."""
    seed: int | None = None
    """Reproduces the draws and the particles."""
    particles: int | None = None
    """`particle`: how many."""
    effective_sample_size: float | None = None
    """`particle`: the least that any period had."""
    loglikelihood_error: float | None = None
    """`particle`: the Monte Carlo sd of `loglikelihood`, from one seed to another."""


class EstimatedPaths(Table):
    """States or tracked parameters by period. A value is null while a diffuse start leaves it unknown."""

    period: list[str]
    name: list[str]
    predicted: Numbers
    """Given the data before the period."""
    filtered: Numbers
    """Given the data up to the period."""
    filtered_sd: Numbers
    smoothed: Numbers
    """Given the whole sample."""
    smoothed_sd: Numbers
    lower: Numbers
    """Of the smoothed value's interval."""
    upper: Numbers


class ParameterEstimates(Table):
    """Every parameter of the model."""

    name: list[str]
    role: list[Literal["fixed", "tracked", "estimated", "derived"]]
    start: Numbers
    """The value that the model gave it."""
    estimate: Numbers
    """A tracked parameter's last value, the maximum of the likelihood, or the posterior's mode or mean."""
    sd: Numbers
    """The standard error or posterior sd. Null if fixed, on a bound, or not determined by the data."""
    lower: Numbers
    """Of the estimate's interval, which keeps within the parameter's bounds."""
    upper: Numbers
    learned: Numbers
    """1 - posterior variance / variance with no data. Near 0, the estimate is just the starting guess."""
    r_hat: Numbers
    """`gibbs`: split R-hat, the larger of its plain and folded forms. It is near 1 when the chains agree."""
    ess: Numbers
    """`gibbs`: the effective sample size."""


class Innovations(Table):
    """The errors of predicting each observation one period ahead."""

    period: list[str]
    name: list[str]
    value: Numbers
    """The innovation: `actual` less `predicted`."""
    predicted: Numbers
    """The observation expected from the data before the period."""
    sd: Numbers
    """Of the innovation."""
    actual: Numbers
    """The observation, after its transform."""
    standardized: Numbers
    """`value` over `sd`, which is standard normal if the model is right. The particle filter's prediction is
    not normal, so it gives the standard normal value that has the same chance."""


class ParticleSizes(Table):
    """How the particles fared."""

    period: list[str]
    ess: Numbers
    """The effective sample size: so many evenly weighted particles would be as precise."""


class PathDistribution(Table):
    """A mean and an interval for each period and name."""

    period: list[str]
    name: list[str]
    mean: Numbers
    sd: Numbers
    lower: Numbers
    upper: Numbers


class DrawnPaths(Table):
    """Whole paths from the joint posterior."""

    draw: list[int]
    """From 1."""
    period: list[str]
    name: list[str]
    value: Numbers


class SmoothedShocks(Table):
    """Each shock, given the whole sample."""

    period: list[str]
    name: list[str]
    mean: Numbers
    sd: Numbers
    """Null for a shock that is correlated with one declared before it."""


class InnovationChecks(Table):
    """Tests of each observation's standardised innovations. A small p-value speaks against the model."""

    name: list[str]
    count: list[int]
    """The innovations tested. Too few leave the tests null."""
    mean: Numbers
    variance: Numbers
    """The mean square, near 1 if the shocks' variances are right."""
    variance_pvalue: Numbers
    ljung_box: Numbers
    """Tests for autocorrelation."""
    ljung_box_lags: list[int | None]
    ljung_box_pvalue: Numbers
    jarque_bera: Numbers
    """Tests for normality."""
    jarque_bera_pvalue: Numbers
    heteroskedasticity: Numbers
    """The variance in the last third of the sample over that in the first."""
    heteroskedasticity_pvalue: Numbers


class TrueValues(Table):
    """Columns of the data that are named after states or tracked parameters, as a simulation leaves them."""

    period: list[str]
    name: list[str]
    value: Numbers


class Densities(Table):
    """Each estimated parameter's prior and posterior density, on a grid of its values."""

    name: list[str]
    value: Numbers
    prior: Numbers
    """Null if it has none."""
    posterior: Numbers
    """The normal approximation at the mode, or a kernel estimate from the draws."""


class EstimatedResponses(ImpulseResponses):
    """The effect of a shock of one standard deviation in the period after the sample, at the estimates."""

    lower: Numbers
    """With `upper`, the band that the error in the estimates gives. Null if nothing was estimated."""
    upper: Numbers


class VarianceShares(Table):
    """Each shock's share in the variance of a forecast's error, at the estimates."""

    name: list[str]
    horizon: list[int]
    """As in the impulse responses: 0 is the error one period ahead."""
    shock: list[str]
    share: Numbers
    """From 0 to 1. Null until some shock has reached the name."""


class ShockParts(Table):
    """The parts of each smoothed state and observation, which sum to it."""

    period: list[str]
    name: list[str]
    shock: list[str]
    """A shock, or else `(start)`, `(constants)`, `input(NAME)`, `(constants and inputs)` or `(rest)`."""
    value: Numbers


class SeriesParts(Table):
    """The terms of each observation that the model splits, given the whole sample. They sum to it."""

    period: list[str]
    name: list[str]
    """The observation."""
    part: list[str]
    """The state, the regressor or the shock that the term is made of, or else `constant`."""
    value: Numbers
    lower: Numbers
    """With `upper`, its interval. Null unless it has just one state, and no shock."""
    upper: Numbers


class EstimationTables(Tables):
    """The tables of an estimation."""

    states: EstimatedPaths
    parameter_paths: EstimatedPaths
    """The tracked parameters. It has no rows if there are none."""
    parameters: ParameterEstimates
    innovations: Innovations
    forecasts: PathDistribution | None = None
    """With a `horizon`: observations, then states."""
    posterior: PathDistribution | None = None
    """With `draws`: states and tracked parameters over the drawn paths. The intervals are their quantiles."""
    draws: DrawnPaths | None = None
    """With `keep_draws`."""
    shocks: SmoothedShocks
    parts: SeriesParts | None = None
    """For a model with `parts` or `split`."""
    missing: PathDistribution | None = None
    """Where the sample has gaps: each missing value, given all the others."""
    diagnostics: InnovationChecks
    particles: ParticleSizes | None = None
    """With the particle filter, unless the model leaves it nothing to draw."""
    densities: Densities | None = None
    """With `mode` and `gibbs`."""
    impulse_responses: EstimatedResponses | None = None
    """With `impulse_periods`."""
    variance_decomposition: VarianceShares | None = None
    """With `impulse_periods`."""
    decomposition: ShockParts | None = None
    """With `decomposition`."""
    truth: TrueValues | None = None
    """Where the data hold them. They take no part in the estimation."""


class EstimationResult(Result):
    """What an estimation found."""

    summary: EstimationSummary
    tables: EstimationTables
