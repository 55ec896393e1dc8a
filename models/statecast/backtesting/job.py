"""A backtest: each refit is a part of its own, and the last step scores them all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from statecast.backtesting.benchmarks import Arima, OwnPast, masked_periods, predict_ar1, predict_median
from statecast.backtesting.history import Moment
from statecast.backtesting.planning import naming_origin
from statecast.backtesting.scoring import BENCHMARKS, MODELS, against_the_best, mixture_crps, score
from statecast.backtesting.study import Study, set_up_study
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import label
from statecast.errors import InvalidInput, listing
from statecast.jobs.contract import Context, Json, Outcome
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.choices import left_out_warning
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

    level: float
    nowcast: FittedNowcast
    arima: Arima

    def predictions(self, moment: Moment, known: Dataset, outcomes: Series) -> Iterator[Json]:
        nowcast, panel = self.nowcast, self.nowcast.recipe.panel(known)
        past = OwnPast.of(nowcast.recipe, nowcast.settings.start, known, panel)
        period, steps = np.array([moment.period]), moment.period - past.last_period
        actual, ours = float(outcomes.at(period)[0]), nowcast.predict_from(panel, period)
        said = {
            "dfm": ours,
            "arima": _normal(*self.arima.predict(past.values, steps)),
            "ar1": _normal(*predict_ar1(past.to_fit, past.values[-1], steps)),
            "median": _normal(*predict_median(past)),
        }
        if nowcast.settings.model.method == "auto":
            members = zip(nowcast.members, ours.means[:, 0], ours.sds[:, 0], strict=True)
            said |= {member.name: _normal(mean, sd) for member, mean, sd in members}
        for model, mixture in said.items():
            lower, upper = mixture.interval(self.level)
            crps = mixture_crps(mixture.weights, mixture.means[:, 0], mixture.sds[:, 0], actual)
            yield {
                "ordinal": moment.period,
                "period": label(nowcast.target.frequency, moment.period),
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
        recipe = nowcast.recipe
        arima = Arima.chosen_for(
            OwnPast.of(recipe, nowcast.settings.start, known, recipe.panel(known)).to_fit
        )
    models, outcomes = _Models(request.level, nowcast, arima), target.apply(study.latest)
    rows: list[Json] = []
    for moment in moments:
        with naming_origin(moment, study.frequency):
            rows += models.predictions(moment, study.known(moment), outcomes)
    # Like the outcomes, crises are told with hindsight. They only choose which predictions are scored.
    crises = masked_periods(replace(recipe, masks_outliers=True), recipe.panel(study.latest))
    return {
        "rows": [row | {"crisis": row["ordinal"] in crises.tolist()} for row in rows],
        "used": [definition.column for definition in recipe.definitions],
    }


def run(request: BacktestRequest, context: Context) -> Outcome:
    """Gather the parts' predictions and score them."""
    study = set_up_study(request, context.sources, context.limits)
    if len(context.parts) != len(study.refits):
        raise InvalidInput("This backtest was planned by a release that chose other refits. Submit it again.")
    target = study.define_target(request, context.limits)
    rows = sorted(
        (row for part in context.parts for row in part["rows"]), key=lambda r: (r["ordinal"], r["origin"])
    )
    members = [model for model in dict.fromkeys(row["model"] for row in rows) if model not in MODELS]
    scores = score(rows, request.benchmark)
    calm = score([row for row in rows if not row["crisis"]], request.benchmark, [*MODELS, *members])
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
        **_headline(scores, calm, request.origins),
    )
    tables = BacktestTables(
        predictions=Predictions.of_rows([row for row in rows if row["model"] in MODELS]),
        scores=scores,
        calm_scores=calm,
        member_scores=score(rows, request.benchmark, members) if members else None,
        delays=None if delays is None else Delays.of(name=delays, months=delays.values()),
    )
    warnings = [*_defeat(summary), *_warnings(request, study, summary, used)]
    return Outcome(BacktestResult(summary=summary, tables=tables, warnings=warnings))


def _headline(scores: Scores, calm: Scores, origins: list[int]) -> Json:
    origin = min(scores.origin or origins, key=abs)
    figures: Json = {"origin": origin, "count": 0, "msfe": None, "msfe_ratio": None, "coverage": None}
    if scores.origin:
        row = scores.origin.index(origin)  # The request's model comes first at each origin.
        figures = {name: getattr(scores, name)[row] for name in figures}
    figures["best_benchmark"], figures["best_msfe_ratio"] = against_the_best(scores, origin)
    figures["calm_best_benchmark"], figures["calm_best_msfe_ratio"] = against_the_best(calm, origin)
    return figures | {"calm_count": calm.count[calm.origin.index(origin)] if origin in calm.origin else 0}


def _defeat(summary: BacktestSummary) -> Iterator[Notice]:
    """One crisis can outweigh years of ordinary periods, so a loss in those counts too."""
    verdicts = (
        ("The", summary.best_benchmark, summary.best_msfe_ratio, summary.count),
        (
            "Outside crises, the",
            summary.calm_best_benchmark,
            summary.calm_best_msfe_ratio,
            summary.calm_count,
        ),
    )
    for opening, best, ratio, count in verdicts:
        if best is not None and ratio is not None and ratio >= 1:
            message = (
                f"{opening} nowcast did not beat {BENCHMARKS[best]}: its mean squared error was {ratio:.2f} "
                f"times as large, over {count} prediction{'s' * (count != 1)} at origin {summary.origin}."
            )
            yield Notice(code="benchmark_not_beaten", message=message)
            return


def _warnings(
    request: BacktestRequest, study: Study, summary: BacktestSummary, used: set[str]
) -> Iterator[Notice]:
    if summary.count < _FEW_PREDICTIONS:
        message = (
            f"The scores rest on {summary.count} predictions, too few to rank the models with confidence."
        )
        yield Notice(code="few_predictions", message=message)
    yield from left_out_warning(request, study.latest, request.target) if study.reused is None else ()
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
