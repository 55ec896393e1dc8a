"""A backtest: predictions against outcomes, and the scores against the benchmarks."""

from itertools import accumulate

from statecast_service.reports import columns, figures, wording
from statecast_service.reports.blocks import Block, Chart, Fold, Json, KeyFigure, LegendKey, Listing, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREEN, GREY, INK, ORANGE
from statecast_service.reports.timeseries import TimeChart, panels
from statecast_service.reports.units import Units

_OURS = "dfm"
_NAMES = {_OURS: "Nowcast", "arima": "ARIMA", "ar1": "AR(1)", "median": "five-year median"}
_COLORS = {_OURS: BLUE, "arima": ORANGE, "ar1": GREEN, "median": GREY}
_SIGNIFICANCE = 0.05


def title(job: Job) -> str:
    return f"{job.target} out of sample, {job.summary['first']} to {job.summary['last']}"


def headlines(job: Job) -> list[str]:
    summary, score = job.summary, _score(job)
    tested = wording.count(summary["count"], _units(job).period_name)
    if summary["msfe_ratio"] is None:
        return [f"With outcomes for {tested}, the nowcast cannot be compared with the {_benchmark(job)}."]
    wins, defeats = _against_the_best(job)
    sentences = [
        *defeats,
        f"Over {tested}, the nowcast's mean squared error was "
        f"{_compared(summary['msfe_ratio'], summary['benchmark'])}.",
    ]
    if (p_value := score["dm_pvalue"]) is not None:
        verdict = "is unlikely to be chance" if p_value < _SIGNIFICANCE else "could be chance"
        sentences.append(f"The difference {verdict} (Diebold-Mariano p {wording.p_is(p_value)}).")
    sentences += wins
    if summary["coverage"] is not None:
        sentences.append(f"The {job.interval}s held {wording.percent(summary['coverage'])} of the outcomes.")
    return [*sentences, f"Each prediction used only the periods published {_when(summary['origin'])}."]


def _against_the_best(job: Job) -> tuple[list[str], list[str]]:
    """Sentences on the wins and on the defeats. A result of release 0.1.0 names no best benchmark."""
    summary, wins, defeats = job.summary, [], []
    for prefix, when in (("", "over all periods"), ("calm_", "outside crises")):
        best, ratio = (summary.get(f"{prefix}best_{key}") for key in ("benchmark", "msfe_ratio"))
        if best is None or ratio is None or (prefix and not _has_crises(job)):
            continue
        if ratio >= 1:
            where = f" {when}" if prefix else ""
            defeats.append(f"The nowcast did not beat the {_NAMES[best]}{where}.")
        if prefix or best != summary["benchmark"]:
            wins.append(
                f"Against the best benchmark {when}, the mean squared error was {_compared(ratio, best)}."
            )
    return wins, defeats


def _compared(ratio: float, benchmark: str) -> str:
    side = "lower" if ratio <= 1 else "higher"
    return f"{wording.percent(abs(1 - ratio))} {side} than the {_NAMES[benchmark]}'s"


def _has_crises(job: Job) -> bool:
    return bool(job.summary.get("calm_count", job.summary["count"]) < job.summary["count"])


def key_figures(job: Job) -> list[KeyFigure]:
    summary, score = job.summary, _score(job)
    against = f"to the {_benchmark(job)}; under 1 is better"
    typical = None if summary["msfe"] is None else summary["msfe"] ** 0.5
    return [
        KeyFigure("MSFE ratio", wording.fixed(summary["msfe_ratio"], 2), against),
        KeyFigure("MAE ratio", wording.fixed(score["mae_ratio"], 2), against),
        KeyFigure(
            "Root mean squared error",
            wording.number(typical),
            "percentage points" if _units(job).is_percent else "",
        ),
        KeyFigure("Coverage", wording.percent(summary["coverage"]), f"of the {job.interval}s"),
        KeyFigure("Predictions", f"{summary['count']:,}", wording.count(summary["refits"], "fit")),
    ]


def sections(job: Job) -> list[Section]:
    origins = job.table("predictions").split("origin")
    main = origins[job.summary["origin"]]
    blocks: list[Block] = [_predictions(job, job.summary["origin"], main, 380)]
    if others := [
        _predictions(job, origin, table, 260) for origin, table in origins.items() if table is not main
    ]:
        blocks.append(Fold("At the other origins", panels(others, len(others), "origins")))
    lead = (
        "The line rises when the nowcast is the nearer of the two. "
        "A single jump means that one episode decides the score."
    )
    return [
        Section("Predictions against outcomes", "", blocks, ["predictions"]),
        Section("Scores", "", [_errors_by_origin(job), _scores(job, "scores", _note(job))], ["scores"]),
        _outside_crises(job, main),
        _members(job),
        Section("When the difference arose", lead, _running_gain(job, main)),
        _delays(job),
    ]


def _units(job: Job) -> Units:
    return Units(job.summary["transform"], job.summary["scale"], job.summary["first"])


def _benchmark(job: Job) -> str:
    return _NAMES[job.summary["benchmark"]]


def _label(model: str) -> str:
    return wording.capitalize(_NAMES[model]) if model in _NAMES else model


def _score(job: Job) -> Json:
    ours = job.table("scores").only("model", _OURS).only("origin", job.summary["origin"])
    return ours.row(0) if ours else dict.fromkeys(job.table("scores").columns)


def _when(origin: int) -> str:
    if origin == 0:
        return "by the end of the period"
    side = "before" if origin < 0 else "after"
    return f"by {wording.count(abs(origin), 'month')} {side} the end of the period"


def _predictions(job: Job, origin: int, table: Table, height: int) -> Chart:
    models = table.split("model")
    ours, benchmark = models[_OURS], models[job.summary["benchmark"]]
    chart = TimeChart(
        job.target, "; ".join(filter(None, [_units(job).meaning, f"predicted {_when(origin)}"]))
    )
    chart.band(job.interval, ours["period"], ours["lower"], ours["upper"], BLUE, 0.13)
    color = _COLORS[job.summary["benchmark"]]
    chart.line(_benchmark(job), benchmark["period"], benchmark["mean"], color, width=1.4, dash=True)
    chart.line(_NAMES[_OURS], ours["period"], ours["mean"], BLUE)
    chart.dots("Outcome", ours["period"], ours["actual"], INK, 6 if len(ours) <= 80 else 4)
    return chart.chart(height)


def _errors_by_origin(job: Job) -> Chart:
    scores = job.table("scores").present("msfe").sorted_by("origin", int)
    models, origins = scores.split("model"), sorted(set(scores["origin"]))
    colors = {model: _COLORS.get(model, GREY) for model in models}
    if len(origins) <= 1:
        return _errors_by_model(scores, colors)
    traces = [
        {
            "name": _label(model),
            "x": list(table["origin"]),
            "y": [msfe**0.5 for msfe in table["msfe"]],
            "mode": "lines+markers",
            "line": {"color": colors[model]},
        }
        for model, table in models.items()
    ]
    yaxis = {"rangemode": "tozero", "hoverformat": ".3~r"}
    figure = figures.figure(traces, {"tickvals": origins}, yaxis, hovermode="x unified")
    legend = [LegendKey(_label(model), color, "line") for model, color in colors.items()]
    return Chart(
        "Root mean squared error", figure, 260, "by months from the end of the period", legend=legend
    )


def _errors_by_model(scores: Table, colors: dict[str, str]) -> Chart:
    errors = [msfe**0.5 for msfe in scores["msfe"]]
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": errors,
        "y": list(range(len(errors))),
        "width": 0.6,
        "marker": {"color": [colors[model] for model in scores["model"]]},
        "text": list(map(wording.number, errors)),
        "hoverinfo": "skip",
    }
    figure = figures.figure(
        [trace], {"showgrid": True}, figures.row_axis([_label(m) for m in scores["model"]])
    )
    return Chart("Root mean squared error", figure, 190, "shorter is better")


def _outside_crises(job: Job, predictions: Table) -> Section:
    if not _has_crises(job):
        return Section("", "", [])
    periods = predictions.only("model", _OURS).only("crisis", True)["period"]
    lead = (
        "A few extreme periods can decide a score. These scores leave out "
        f"{wording.count(len(periods), _units(job).period_name)}: {wording.join(periods, 12)}."
    )
    return Section("Outside crises", lead, [_scores(job, "calm_scores")], ["calm_scores"])


def _members(job: Job) -> Section:
    lead = "The nowcast is a weighted mean of these models. Each is scored here by itself, over all periods."
    blocks: list[Block] = [_scores(job, "member_scores")] if job.table("member_scores") else []
    return Section("The combination's members", lead, blocks, ["member_scores"])


def _scores(job: Job, table: str, note: str = "") -> Listing:
    scores = job.table(table).sorted_by("origin", int)
    wins = [ratio is not None and ratio < 1 for ratio in scores["msfe_ratio"]]
    shown = [
        columns.words("Model", [_label(model) for model in scores["model"]]),
        columns.aligned("Origin", scores["origin"], 0, signed=True),
        columns.aligned("Count", scores["count"], 0),
        *(columns.aligned(name.upper(), scores[name]) for name in ("msfe", "mae", "mape", "crps")),
        *(
            columns.aligned(f"{name.upper()} ratio", scores[f"{name}_ratio"], 2)
            for name in ("msfe", "mae", "mape")
        ),
        columns.p_values("DM p-value", scores["dm_pvalue"], wins),
        columns.shares("Coverage", scores["coverage"]),
    ]
    return Listing("", shown, note)


def _note(job: Job) -> str:
    return (
        f"Ratios and the Diebold-Mariano (DM) test are against the {_benchmark(job)}. The origin is in "
        "months from the end of the period. MSFE, MAE and MAPE are the mean squared, absolute and absolute "
        "percentage errors. CRPS scores the whole distribution. Lower is better for all four."
    )


def _running_gain(job: Job, table: Table) -> list[Block]:
    models = table.present("actual").present("mean").split("model")
    ours, theirs = (
        {row["period"]: _squared(row["actual"] - row["mean"]) for row in models[model].rows()}
        for model in (_OURS, job.summary["benchmark"])
    )
    periods = [period for period in ours if period in theirs]
    if len(periods) < 4:
        return []
    chart = TimeChart("Cumulative gain in squared error", f"the {_benchmark(job)}'s less the nowcast's")
    chart.line("Gain", periods, list(accumulate(theirs[each] - ours[each] for each in periods)), BLUE)
    return [chart.chart(260, from_zero=True)]


def _squared(error: float) -> float:
    """Unlike `**`, a product cannot raise on overflow."""
    return error * error


def _delays(job: Job) -> Section:
    groups = job.table("delays").sorted_by("months", int).split("months")
    shown = [
        columns.words("Delay", [wording.count(months, "month") for months in groups]),
        columns.words(
            "Series", [wording.join([*map(job.called, group["name"])], 15) for group in groups.values()]
        ),
    ]
    lead = (
        "The replay cut the latest data by these publication delays. "
        "Its values are therefore the revised ones, not those first published."
    )
    return Section("What was known when", lead, [Listing("", shown)] if groups else [], ["delays"])
