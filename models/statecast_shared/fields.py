"""The keyword arguments of the job functions. `make generated` writes this file: edit the schemas instead."""

from __future__ import annotations

import datetime
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypedDict, TypeVar


class HasId(Protocol):
    """A job or a dataset."""

    @property
    def id(self) -> str: ...


if TYPE_CHECKING:  # pandas is slow to import, and only type checkers read these.
    import pandas as pd

    Table = str | os.PathLike[str] | pd.DataFrame | pd.Series | HasId | Mapping[str, Any]
    Data = Table | Sequence[Table]
    Period = str | int | pd.Period | datetime.date

_Function = TypeVar("_Function", bound=Callable[..., Any])


def shows(*groups: type) -> Callable[[_Function], _Function]:
    """Have `help` list the fields, with their types and meanings, as the function's own."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        for name, hint in (item for group in groups for item in group.__annotations__.items()):
            written = hint.__forward_arg__
            own.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=..., annotation=written))
        function.__signature__ = signature.replace(parameters=[*own, rest.replace(annotation=Any)])
        function.__doc__ = "\n\n".join(inspect.getdoc(part) or "" for part in (function, *groups))
        return function

    return decorate


class ReadOptions(TypedDict, total=False):
    """
    sheet: The one sheet of a workbook, or file of a zip archive, to read: its name, or its number from 1.
    separator: The character between cells, or one of `comma`, `semicolon`, `tab`, `pipe` and `space`.
    decimal: The decimal mark, which settles whether 1,234 is near one or over a thousand.
    day_first: Whether 01/02/2020 is 1 February (true) or 2 January (false).
    encoding: The character set of a text file, such as `utf-8`, `cp1252`, `cp1254` or `shift_jis`.
    fiscal_year_start: The month, from 1 to 12, in which the file's fiscal years start. With 7, Q1 of 2021-22
        is 2021Q3.
    dash: What a lone dash among numbers stands for.
    """

    sheet: str | None
    separator: str | None
    decimal: Literal[".", ","] | None
    day_first: bool | None
    encoding: str | None
    fiscal_year_start: int | None
    dash: Literal["zero", "missing"] | None


class Waiting(TypedDict, total=False):
    """
    wait: Whether to wait for the job to end. Default: True.
    timeout: The most seconds to wait.
    idempotency_key: A call that repeats this key gets the first call's job.
    """

    wait: bool
    timeout: float | None
    idempotency_key: str | None


class Simulation(TypedDict, total=False):
    """
    model: A catalog name, a stored model's id, or a definition. It may be left out with `from_job`. The path
        of a .mod file may stand for a definition.
    overrides: A JSON merge patch (RFC 7386) on the definition: objects merge, null removes, the rest
        replaces.
    from_job: An estimation whose model and estimates are used, with no new fit. A simulation starts at its
        end.
    periods: The length of each path. Required.
    paths: How many paths to draw. More than one adds `bands`. Default: 1.
    seed: Reproduces the paths. Without one, one is drawn and given in `summary.seed`.
    data: Holds the model's inputs, and any series whose statistics the model uses. A path, a frame or a
        Dataset may stand for an id.
    series: By the model's name for it: where a series of `data` comes from, and its transform.
    first_period: Such as `2010Q1`. By default the first row of `data` that has every input, or else `1`. With
        `from_job`, it is the period after that job's sample.
    impulse_periods: Adds `impulse_responses`, from the impact through this many periods after it. Default: 0.
    level: The probability that each interval holds. Default: 0.95.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    model: str | os.PathLike[str] | Mapping[str, Any] | None
    overrides: Mapping[str, Any] | None
    from_job: str | HasId | None
    periods: int
    paths: int
    seed: int | None
    data: Data | None
    series: Mapping[str, Any] | None
    first_period: Period | None
    impulse_periods: int
    level: float
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteSimulation(Simulation, Waiting):
    """The same, for the client."""


class Estimation(TypedDict, total=False):
    """
    data: A dataset's id, a list of ids to join, or a table with an optional `period` column. A path, a frame
        or a Dataset may stand for an id. Required.
    series: By name: a model's observations and inputs, or the series that make up a factor job's panel.
    start: The sample's first period. The cut comes after the transforms.
    end: The sample's last period.
    model: A catalog name, a stored model's id, or a definition. It may be left out with `from_job`. The path
        of a .mod file may stand for a definition.
    overrides: A JSON merge patch (RFC 7386) on the definition: objects merge, null removes, the rest
        replaces.
    from_job: An estimation whose model and estimates are used, with no new fit. A simulation starts at its
        end.
    method: `ekf` filters at the parameters' values, and is exactly the Kalman filter on a linear model. `mle`
        first maximises the likelihood in the parameters marked `estimate`, `mode` maximises their posterior,
        and `gibbs` samples it. The default is `mode` if one has a prior other than `inverse_gamma`, else
        `mle` if any is so marked, else `ekf`. The particle filter estimates by `gibbs` alone, which is then
        the default.
    filter: By default `particle` where a shock is Student-t or its size depends on a state, else `extended`.
        On a linear model with normal shocks, all three are the Kalman filter.
    particles: For the particle filter. By default 10,000, or fewer for a large model.
    frequency: The model's calendar, where it is finer than the data's. Each value is then observed in the
        last of its period's rows, and lags and the `horizon` count those rows. By default it is the data's
        finest.
    presample: Leading periods that are filtered but left out of the likelihood. By default 0, or the model's
        own.
    parameter_uncertainty: Whether the intervals of forecasts and smoothed states include the error in the
        estimates. By default they do with `gibbs` alone.
    impulse_periods: Adds `impulse_responses` and `variance_decomposition`, through this many periods after
        impact. Default: 0.
    decomposition: Adds `decomposition`: each shock's part in each state and observation. Default: False.
    horizon: Periods to forecast after the sample. Future inputs come from the data's later rows. Default: 0.
    condition_on: The observations whose values in the data's later rows condition the forecasts; `[]` for
        none. By default all the values there do, unless they fill the whole horizon, which marks them as held
        out.
    fading: Multiplies each predicted covariance, so that above 1 old data count for less. Default: 1.0.
    level: The probability that each interval holds. Default: 0.95.
    draws: Whole paths to draw from the posterior. With `gibbs` it is the total over the chains, 4,000 if left
        at 0. Default: 0.
    keep_draws: How many of the drawn paths to return whole, in the table `draws`. Default: 0.
    seed: Reproduces the random draws. Without one, one is drawn and given in `summary.seed`.
    starts: Starting points to search from, the first the parameters' values. By default 1 to 16, as needed.
    max_iterations: The most iterations of one search. Default: 500.
    chains: `gibbs`: chains to run, from scattered starts. Default: 4.
    burn_in: `gibbs`: the sweeps dropped at the start of each chain. Default: 500.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    data: Data
    series: Mapping[str, Any] | None
    start: Period | None
    end: Period | None
    model: str | os.PathLike[str] | Mapping[str, Any] | None
    overrides: Mapping[str, Any] | None
    from_job: str | HasId | None
    method: Literal["ekf", "mle", "mode", "gibbs"] | None
    filter: Literal["extended", "unscented", "particle"] | None
    particles: int | None
    frequency: Literal["annual", "semiannual", "quarterly", "monthly", "weekly", "daily"] | None
    presample: int | None
    parameter_uncertainty: bool | None
    impulse_periods: int
    decomposition: bool
    horizon: int
    condition_on: Sequence[str] | None
    fading: float
    level: float
    draws: int
    keep_draws: int
    seed: int | None
    starts: int | None
    max_iterations: int
    chains: int
    burn_in: int
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteEstimation(Estimation, Waiting):
    """The same, for the client."""


class Nowcast(TypedDict, total=False):
    """
    data: A dataset's id, a list of ids to join, or a table with an optional `period` column. A path, a frame
        or a Dataset may stand for an id. Required.
    series: By name: a model's observations and inputs, or the series that make up a factor job's panel. The
        path of a specification sheet may stand for them.
    start: The sample's first period. The cut comes after the transforms.
    end: The sample's last period.
    other_series: What becomes of the columns that `series` does not name. Without `series`, all are kept.
        Default: 'drop'.
    target: The series to predict. It may be left out with `from_job`.
    target_units: What the target's values in the data are, for a nowcast's `growth` table. By default levels
        if its transform is a logarithm or a growth rate, and otherwise not known. It changes no forecast.
    screen: Leaves out series that have little to do with the target. By default none is left out.
    exclude: Periods left out of fitting, each as `{start, end}`, a `[start, end]` pair or one period.
        Forecasts still condition on them.
    outliers: Whether to mask extreme values while fitting. Forecasts still condition on them. Default: True.
    model: By default, a combination of models.
    level: The probability that each interval holds. Default: 0.95.
    horizon: How many of the target's periods to forecast past the one that holds the panel's last month.
        Default: 1.
    from_job: A nowcast or tracker whose series, preparation and parameters are applied to `data`, with no
        refit.
    scenarios: By name, sets of assumed values. Each is forecast beside the baseline, with no new fit.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    data: Data
    series: str | os.PathLike[str] | Mapping[str, Any] | None
    start: Period | None
    end: Period | None
    other_series: Literal["drop", "keep"]
    target: str | None
    target_units: Literal["level", "log", "log_times_100", "pct", "pct_annualized", "pct_yoy"] | None
    screen: Mapping[str, Any] | None
    exclude: Sequence[Mapping[str, Any] | Sequence[str | int] | str | int]
    outliers: bool
    model: Mapping[str, Any]
    level: float
    horizon: int
    from_job: str | HasId | None
    scenarios: Mapping[str, Any]
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteNowcast(Nowcast, Waiting):
    """The same, for the client."""


class News(TypedDict, total=False):
    """
    job: A nowcast, a tracker or the estimation of a linear model, made on the earlier vintage. Required.
    data: A dataset's id, a list of ids to join, or a table with an optional `period` column. A path, a frame
        or a Dataset may stand for an id. Required.
    target: The series predicted, or a state of a linear model. By default a nowcast's target, or a model's
        only observation.
    period: The period predicted. By default the target's first unpublished one in the earlier vintage.
    refit: Whether to fit the model again on the later vintage, and count what that changes as `reestimation`.
        Default: False.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    job: str | HasId
    data: Data
    target: str | None
    period: Period | None
    refit: bool
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteNews(News, Waiting):
    """The same, for the client."""


class Tracker(TypedDict, total=False):
    """
    series: By name: a model's observations and inputs, or the series that make up a factor job's panel. The
        path of a specification sheet may stand for them.
    start: The sample's first period. The cut comes after the transforms.
    end: The sample's last period.
    other_series: What becomes of the columns that `series` does not name. Without `series`, all are kept.
        Default: 'drop'.
    target: The series to predict. It may be left out with `from_job`.
    target_units: What the target's values in the data are, for a nowcast's `growth` table. By default levels
        if its transform is a logarithm or a growth rate, and otherwise not known. It changes no forecast.
    screen: Leaves out series that have little to do with the target. By default none is left out.
    exclude: Periods left out of fitting, each as `{start, end}`, a `[start, end]` pair or one period.
        Forecasts still condition on them.
    outliers: Whether to mask extreme values while fitting. Forecasts still condition on them. Default: True.
    model: By default, a combination of models.
    level: The probability that each interval holds. Default: 0.95.
    horizon: How many of the target's periods to forecast past the one that holds the panel's last month.
        Default: 1.
    from_job: A tracker to extend by later `vintages`, or a nowcast to start from. Its settings carry over.
    vintages: The data as they stood on each date, in any order. Each needs a date, here or on its dataset. A
        path, a frame or a Dataset may stand for an id. Required.
    from_vintage: The date of the data of the nowcast that `from_job` names, if they had none.
    refit: When the model is fitted again: when the target gains a period, `never`, or on every vintage.
        Default: 'on_release'.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    series: str | os.PathLike[str] | Mapping[str, Any] | None
    start: Period | None
    end: Period | None
    other_series: Literal["drop", "keep"]
    target: str | None
    target_units: Literal["level", "log", "log_times_100", "pct", "pct_annualized", "pct_yoy"] | None
    screen: Mapping[str, Any] | None
    exclude: Sequence[Mapping[str, Any] | Sequence[str | int] | str | int]
    outliers: bool
    model: Mapping[str, Any]
    level: float
    horizon: int
    from_job: str | HasId | None
    vintages: Sequence[Data]
    from_vintage: str | datetime.date | None
    refit: Literal["on_release", "never", "always"]
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteTracker(Tracker, Waiting):
    """The same, for the client."""


class Backtest(TypedDict, total=False):
    """
    data: The latest data, which give the outcomes. With `vintages`, the latest of those by default. A path, a
        frame or a Dataset may stand for an id.
    series: By name: a model's observations and inputs, or the series that make up a factor job's panel. The
        path of a specification sheet may stand for them.
    start: The sample's first period. The cut comes after the transforms.
    end: The sample's last period.
    other_series: What becomes of the columns that `series` does not name. Without `series`, all are kept.
        Default: 'drop'.
    target: The series to predict. It may be left out with `from_job`.
    target_units: What the target's values in the data are, for a nowcast's `growth` table. By default levels
        if its transform is a logarithm or a growth rate, and otherwise not known. It changes no forecast.
    screen: Leaves out series that have little to do with the target. By default none is left out.
    exclude: Periods left out of fitting, each as `{start, end}`, a `[start, end]` pair or one period.
        Forecasts still condition on them.
    outliers: Whether to mask extreme values while fitting. Forecasts still condition on them. Default: True.
    model: By default, a combination of models.
    level: The probability that each interval holds. Default: 0.95.
    horizon: Accepted so that a nowcast's request can be sent as it is. `origins` sets how far ahead to
        predict. Default: 1.
    from_job: A nowcast whose series, preparation and parameters are used at every origin, with no refit.
    first: The first period to predict. By default, the later half of the target's sample with its indicators,
        up to 40 periods.
    last: The last period to predict. By default the target's last published one.
    origins: When each prediction is made, in months from the end of the period predicted: -2 is before it.
    refit_every: How many of the target's periods pass between fits of the nowcast and the ARIMA. Default: 4.
    delays: By series, the months from a period's end to its publication. By default, the data's ragged edge.
    vintages: Real vintages to use in place of `delays`. One with no date, here or on its dataset, is dated by
        its last month with a value. A path, a frame or a Dataset may stand for an id.
    benchmark: The model that the ratios and the Diebold-Mariano test compare with. Default: 'arima'.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    data: Data | None
    series: str | os.PathLike[str] | Mapping[str, Any] | None
    start: Period | None
    end: Period | None
    other_series: Literal["drop", "keep"]
    target: str | None
    target_units: Literal["level", "log", "log_times_100", "pct", "pct_annualized", "pct_yoy"] | None
    screen: Mapping[str, Any] | None
    exclude: Sequence[Mapping[str, Any] | Sequence[str | int] | str | int]
    outliers: bool
    model: Mapping[str, Any]
    level: float
    horizon: int
    from_job: str | HasId | None
    first: Period | None
    last: Period | None
    origins: Sequence[int]
    refit_every: int
    delays: Mapping[str, Any] | None
    vintages: Sequence[Data] | None
    benchmark: Literal["arima", "ar1", "median"]
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteBacktest(Backtest, Waiting):
    """The same, for the client."""


class FactorAnalysis(TypedDict, total=False):
    """
    data: A dataset's id, a list of ids to join, or a table with an optional `period` column. A path, a frame
        or a Dataset may stand for an id. Required.
    series: By name: a model's observations and inputs, or the series that make up a factor job's panel. The
        path of a specification sheet may stand for them.
    start: The sample's first period. The cut comes after the transforms.
    end: The sample's last period.
    other_series: What becomes of the columns that `series` does not name. Without `series`, all are kept.
        Default: 'drop'.
    factors: How many factors to extract. `auto` takes the number that minimises Bai and Ng's second
        criterion. Default: 'auto'.
    method: Principal components, or Gaussian maximum likelihood. Default: 'pca'.
    rotation: `varimax`, with Kaiser's normalisation, makes each series load on as few factors as it can.
        Default: 'none'.
    scores: `regression` scores have the least error; `bartlett` scores are unbiased. Default: 'regression'.
    outliers: Whether to leave extreme values out of the loadings. On unless `series` sets every transform.
    label: Your own name for the job. Lists show it, and can be filtered by it.
    webhook: An address that the service tells when the job ends. The service's operator has to have allowed
        it.
    progress: True for a bar, or a function of (done, total, step).
    """

    data: Data
    series: str | os.PathLike[str] | Mapping[str, Any] | None
    start: Period | None
    end: Period | None
    other_series: Literal["drop", "keep"]
    factors: int | Literal["auto"]
    method: Literal["pca", "ml"]
    rotation: Literal["none", "varimax"]
    scores: Literal["regression", "bartlett"]
    outliers: bool | None
    label: str | None
    webhook: str | None
    progress: bool | Callable[[int, int, str], None]


class RemoteFactorAnalysis(FactorAnalysis, Waiting):
    """The same, for the client."""
