"""A backtest: each refit is a part of its own, and the last step scores them all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from statecast.backtesting.benchmarks import Arima, OwnPast, predict_ar1
from statecast.backtesting.history import Moment
from statecast.backtesting.planning import naming_origin
from statecast.backtesting.scoring import mixture_crps, score
from statecast.backtesting.study import Study, set_up_study
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import label
from statecast.errors import listing
from statecast.jobs.contract import Context, Json, Outcome
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.warnings import ignored_settings
from statecast.specs.backtest import (
    BacktestRequest,
    BacktestResult,
    BacktestSummary,
    BacktestTables,
    Delays,
    Predictions,
    Scores,
)
from statecast.specs.base import Notice

# Three years of quarters, by judgement. It only decides a warning.
_FEW_PREDICTIONS = 12


@dataclass(frozen=True)
class _Models:
    """The models as fitted at one refit."""

    request: BacktestRequest
    target: Definition
    nowcast: FittedNowcast
    arima: Arima

    def predictions(self, moment: Moment, known: Dataset, outcomes: Series) -> Iterator[Json]:
        past = OwnPast.of(self.target, known, self.request)
        period, steps = np.array([moment.period]), moment.period - past.last_period
        actual = float(outcomes.at(period)[0])
        said = {
            "dfm": self.nowcast.predict(known, period),
            "arima": _normal(*self.arima.predict(past.values, steps)),
            "ar1": _normal(*predict_ar1(past.to_fit, past.values[-1], steps)),
        }
        for model, mixture in said.items():
            lower, upper = mixture.interval(self.request.level)
            crps = mixture_crps(mixture.weights, mixture.means[:, 0], mixture.sds[:, 0], actual)
            yield {
                "ordinal": moment.period,
                "period": label(self.target.frequency, moment.period),
                "origin": moment.origin,
                "steps": steps,
                "model": model,
                "mean": float(mixture.mean[0]),
                "sd": float(mixture.sd[0]),
                "lower": float(lower[0]),
                "upper": float(upper[0]),
                "actual": None if np.isnan(actual) else actual,
                "crps": None if np.isnan(actual) else crps,
            }


def _normal(mean: float, sd: float) -> Mixture:
    return Mixture(np.ones(1), np.full((1, 1), mean), np.full((1, 1, 1), sd**2))


def run_part(request: BacktestRequest, context: Context, index: int) -> Json:
    """Fit at the first origin of one group of periods, and predict at each of its origins."""
    study = set_up_study(request, context.sources, context.limits)
    target, moments = study.define_target(request, context.limits), study.refits[index]
    known = study.known(moments[0])
    with naming_origin(moments[0], study.frequency):
        nowcast = study.reused or fit(request, known, limits=context.limits, target=target)
        arima = Arima.chosen_for(OwnPast.of(target, known, request).to_fit)
    models, outcomes = _Models(request, target, nowcast, arima), target.apply(study.latest)
    rows: list[Json] = []
    for moment in moments:
        with naming_origin(moment, study.frequency):
            rows += models.predictions(moment, study.known(moment), outcomes)
    return {"rows": rows, "used": [definition.column for definition in nowcast.recipe.definitions]}


def run(request: BacktestRequest, context: Context) -> Outcome:
    """Gather the parts' predictions and score them."""
    study = set_up_study(request, context.sources, context.limits)
    target = study.define_target(request, context.limits)
    rows = sorted(
        (row for part in context.parts for row in part["rows"]), key=lambda r: (r["ordinal"], r["origin"])
    )
    scores = score(rows, request.benchmark)
    used = {name for part in context.parts for name in part["used"]}
    delays = study.history.delays
    summary = BacktestSummary(
        target=target.name,
        transform=target.transform,
        scale=target.scale,
        first=rows[0]["period"],
        last=rows[-1]["period"],
        benchmark=request.benchmark,
        refits=0 if study.reused else len(study.refits),
        **_headline(scores, request.origins),
    )
    tables = BacktestTables(
        predictions=Predictions.of_rows(rows),
        scores=scores,
        delays=None if delays is None else Delays.of(name=delays, months=delays.values()),
    )
    warnings = list(_warnings(request, study, summary, used))
    return Outcome(BacktestResult(summary=summary, tables=tables, warnings=warnings))


def _headline(scores: Scores, origins: list[int]) -> Json:
    origin = min(scores.origin or origins, key=abs)
    figures = ("count", "msfe", "msfe_ratio", "coverage")
    if not scores.origin:
        return dict.fromkeys(figures) | {"origin": origin, "count": 0}
    row = scores.origin.index(origin)  # The request's model comes first at each origin.
    return {"origin": origin, **{name: getattr(scores, name)[row] for name in figures}}


def _warnings(
    request: BacktestRequest, study: Study, summary: BacktestSummary, used: set[str]
) -> Iterator[Notice]:
    if summary.count < _FEW_PREDICTIONS:
        message = (
            f"The scores rest on {summary.count} predictions, too few to rank the models with confidence."
        )
        yield Notice(code="few_predictions", message=message)
    if unused := [name for name, column in study.columns.items() if column not in used]:
        message = f"No refit used {listing(unused)}. A nowcast's `series` table gives the reasons."
        yield Notice(code="series_unused", message=message)
    if study.uncovered and request.first is not None:
        missed = (f"{label(study.frequency, m.period)} at {m.origin}" for m in study.uncovered)
        yield Notice(
            code="no_vintage", message=f"There is no vintage for {listing(missed)}, which are left out."
        )
    if study.history.delays is not None:
        yield from _doubtful_delays(request, study, study.history.delays)
    if study.reused is not None:
        yield from ignored_settings(request, study.reused)
        yield Notice(
            code="reused_fit",
            message="`from_job` fixes the preparation and parameters. Predictions for the periods that "
            "the job was fitted on are not out of sample.",
        )


def _doubtful_delays(request: BacktestRequest, study: Study, delays: Mapping[str, int]) -> Iterator[Notice]:
    """A file cut off at one date hides that some series, such as the parts of GDP, come out late."""
    given = {study.columns.get(name, name) for name in request.delays or ()}
    prompt = [column for column, months in delays.items() if not months and column not in given]
    if len(prompt) < len(delays):
        prompt = [column for column in prompt if study.latest.by_name[column].frequency.months > 1]
    if prompt:
        message = (
            f"By the data's ragged edge, each period of {listing(prompt)} was taken as known once it ends. "
            "If some come out later, the scores flatter the model: give `delays`."
        )
        yield Notice(code="no_delays", message=message)
