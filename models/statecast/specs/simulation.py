"""Simulating a model: the request and its result."""

from pydantic import ConfigDict, Field

from statecast.specs.base import Level, Numbers, Record, Result, Seed, Table, Tables
from statecast.specs.data import Data, Name, PeriodText, SeriesChoice
from statecast.specs.model import ModelRequest


class SimulationRequest(ModelRequest):
    """Draw paths of a model: from its initial means, or from where an estimation of it ends."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "model": {
                        "equations": ["gap = rho*gap[-1] + demand"],
                        "observations": ["output = gap + noise"],
                        "shocks": {"demand": {"sd": 0.5}, "noise": {"sd": 0.2}},
                        "parameters": {"rho": 0.8},
                    },
                    "periods": 40,
                    "paths": 20,
                    "first_period": "2010Q1",
                    "impulse_periods": 12,
                    "seed": 1,
                },
                {
                    "model": "keynes",
                    "overrides": {"parameters": {"a": 0.6, "b": 0.6, "d": 1.01}},
                    "periods": 100,
                    "seed": 1,
                },
            ]
        }
    )

    periods: int = Field(ge=1, le=10**9)
    """The length of each path."""
    paths: int = Field(default=1, ge=1, le=10**9)
    """How many paths to draw. More than one adds `bands`."""
    seed: Seed | None = None
    """Reproduces the paths. Without one, one is drawn and given in `summary.seed`."""
    data: Data | None = None
    """Holds the model's inputs, and any series whose statistics the model uses."""
    series: dict[Name, SeriesChoice] | None = None
    """By the model's name for it: where a series of `data` comes from, and its transform."""
    first_period: PeriodText | None = None
    """Such as `2010Q1`. By default the first row of `data` that has every input, or else `1`. With
    `from_job`, it is the period after that job's sample."""
    impulse_periods: int = Field(default=0, ge=0, le=10**9)
    """Adds `impulse_responses`, from the impact through this many periods after it."""
    level: Level = 0.95


class SimulationSummary(Record):
    """What was simulated."""

    dataset: str
    """The id of the first path, stored as a dataset that an estimation can read."""
    seed: int
    """Reproduces the paths."""
    periods: int
    """The length of each path."""
    paths: int
    """How many paths were drawn."""
    start: str
    """The first period."""
    end: str
    """The last period."""
    level: float
    """The share of the paths that `bands` holds."""
    observations: list[str]
    """Which names are observations. The others are states and drifting parameters."""


class Paths(Table):
    """Every path of the states, the observations and the drifting parameters."""

    path: list[int]
    """From 1."""
    period: list[str]
    name: list[str]
    value: Numbers


class Bands(Table):
    """The spread of the paths."""

    period: list[str]
    name: list[str]
    mean: Numbers
    sd: Numbers
    lower: Numbers
    """With `upper`, the quantiles of the paths that hold the share `level` between them."""
    upper: Numbers


class ImpulseResponses(Table):
    """The effect of a shock of one standard deviation in the first period, against a path with no shocks."""

    shock: list[str]
    horizon: list[int]
    """Periods after the shock: 0 is the impact."""
    name: list[str]
    value: Numbers


class SimulationTables(Tables):
    """A simulation's tables."""

    paths: Paths
    bands: Bands | None = None
    """With several paths."""
    impulse_responses: ImpulseResponses | None = None
    """With `impulse_periods`."""


class SimulationResult(Result):
    """Simulated paths."""

    summary: SimulationSummary
    tables: SimulationTables
