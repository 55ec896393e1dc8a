"""An estimation: states and parameters with their uncertainty, the forecast, and whether the model fits."""

import numpy as np

from statecast_service.reports import (
    columns,
    decompositions,
    densities,
    residuals,
    responses,
    series_parts,
    wording,
)
from statecast_service.reports.blocks import Block, Chart, Fold, Json, KeyFigure, Listing, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREEN, GREY, INK, ORANGE
from statecast_service.reports.models import model_name, model_section
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels
from statecast_service.reports.units import Units

_METHODS = {"mle": "maximum likelihood", "mode": "the posterior mode", "gibbs": "Gibbs sampling"}
_MOST_NAMED = 4
_MOST_DRAWS = 20
_LITTLE_LEARNED = 0.2


def title(job: Job) -> str:
    undated = "periods " if _is_undated(job) else ""
    return f"{model_name(job)}, {undated}{job.summary['start']} to {job.summary['end']}"


def headlines(job: Job) -> list[str]:
    summary, sentences = job.summary, []
    if last := _last_states(job):
        value, lower, upper = _rounded(last[0], "smoothed")
        interval = f", with a {job.interval} of {lower} to {upper}" if lower != upper else ""
        when = f"{'On' if summary['end'].count('-') == 2 else 'In'} {_period(job, summary['end'])}"
        sentences.append(f"{when}, {last[0]['name']} is {value}{interval}.")
    free = [row for row in job.table("parameters").rows() if _is_finding(row)]
    if 0 < len(free) <= _MOST_NAMED:
        estimates = [f"{row['name']} at {wording.number(row['estimate'])}" for row in free]
        sentences.append(f"The estimation puts {wording.join(estimates)}.")
    if forecasts := job.table("forecasts").present("mean"):
        row = forecasts.only("name", forecasts["name"][0]).row(-1)
        value, lower, upper = _rounded(row, "mean")
        period = _period(job, row["period"])
        sentences.append(f"The forecast of {row['name']} for {period} is {value} ({lower} to {upper}).")
    observed = wording.count(summary["observations"], "observed value")
    if job.request.get("from_job"):
        return [*sentences, f"An earlier job's estimates were applied to {observed}, by {_method(job)}."]
    return [*sentences, f"The model was estimated from {observed}, by {_method(job)}."]


def key_figures(job: Job) -> list[KeyFigure]:
    summary, shown = job.summary, []
    for row in _last_states(job)[:2]:
        value, lower, upper = _rounded(row, "smoothed")
        shown.append(
            KeyFigure(f"{row['name']}, {_period(job, summary['end'])}", value, f"{lower} to {upper}")
        )
    observed = wording.count(summary["observations"], "observed value")
    if error := summary["loglikelihood_error"]:
        observed += f"; Monte Carlo error {wording.fixed(error, 2)}"
    shown.append(KeyFigure("Log-likelihood", wording.fixed(summary["loglikelihood"], 2), observed))
    if summary["aic"] is not None:
        shown.append(
            KeyFigure("AIC", wording.fixed(summary["aic"], 1), f"BIC {wording.fixed(summary['bic'], 1)}")
        )
    if summary["log_marginal_likelihood"] is not None:
        height = f"log posterior {wording.fixed(summary['log_posterior'], 2)} at the mode"
        shown.append(
            KeyFigure("Log marginal likelihood", wording.fixed(summary["log_marginal_likelihood"], 2), height)
        )
    if summary["converged"] is not None:
        steps = wording.count(summary["iterations"], "iteration") if summary["iterations"] else ""
        shown.append(KeyFigure("Converged", "Yes" if summary["converged"] else "No", steps))
    if summary["draws"]:
        shown.append(KeyFigure("Paths drawn", f"{summary['draws']:,}", f"seed {summary['seed']}"))
    return shown


def sections(job: Job) -> list[Section]:
    lead = (
        "Smoothed values use the whole sample. Filtered ones use only the data up to each period: "
        "what could have been known at the time."
    )
    parts, states = series_parts.parts(job), _estimated_paths(job, "states", "states")
    return [
        parts,
        Section(
            "States",
            f"{lead} {_kind_of_interval(job)}".strip(),
            [Fold("Each state, filtered and smoothed", states)] if parts.blocks and states else states,
            ["states", "truth"],
        ),
        _forecasts(job),
        series_parts.gaps(job),
        _parameters(job),
        decompositions.history(job),
        responses.section(job),
        decompositions.variance(job),
        _drawn_paths(job),
        residuals.section(job),
        _particles(job),
        model_section(job),
    ]


def _method(job: Job) -> str:
    name, method = job.summary["filter"] or "extended", _METHODS.get(job.summary["method"])
    if job.summary["linear"]:
        return method or "the Kalman filter"
    if name == "extended":
        return method or "the extended Kalman filter"
    return f"{method} with the {name} filter" if method else f"the {name} filter"


def _particles(job: Job) -> Section:
    sizes, summary = job.table("particles"), job.summary
    if not sizes:
        return Section("The particles", "", [])
    chart = TimeChart("Effective sample size", f"out of {summary['particles']:,} particles", 1)
    chart.line("Effective sample size", sizes["period"], sizes["ess"], BLUE, width=1.1)
    least = sizes.row(int(np.argmin(sizes["ess"])))
    lead = (
        "A period that surprises the model leaves few particles with any weight, and the estimates there are "
        f"less exact. The fewest were {least['ess']:,.0f}, in {_period(job, least['period'])}."
    )
    return Section("The particles", lead, [chart.chart(220, [0, summary["particles"]])], ["particles"])


def _kind_of_interval(job: Job) -> str:
    if "estimated" not in job.table("parameters")["role"]:
        return ""
    verb = "include" if job.summary["parameter_uncertainty"] else "leave out"
    return f"The intervals {verb} the error in the parameters' estimates."


def _is_finding(parameter: Json) -> bool:
    """An ARMA part's partial autocorrelations only serve to find its coefficients, which are derived."""
    if parameter["role"] == "derived":
        return parameter["sd"] is not None
    return parameter["role"] != "fixed" and not parameter["name"].endswith("_partial")


def _is_undated(job: Job) -> bool:
    """Four digits may be a year, but no sample starts before the year 1000."""
    return bool(job.summary["start"].isdigit() and int(job.summary["start"]) < 1000)


def _period(job: Job, label: str) -> str:
    return f"period {label}" if _is_undated(job) else label


def _rounded(row: Json, column: str) -> list[str]:
    """A value and the ends of its interval."""
    decimals = wording.interval_decimals(row[column], row["lower"], row["upper"])
    return [wording.fixed(row[name], decimals) for name in (column, "lower", "upper")]


def _headline_first(table: Table) -> Table:
    """A state called `cycle`, or some `gap`, is what such a model is run for."""
    return table.sorted_by("name", lambda name: (name not in ("gap", "cycle"), "gap" not in name.lower()))


def _last_states(job: Job) -> list[Json]:
    return _headline_first(job.table("states").only("period", job.summary["end"])).present("smoothed").rows()


def _estimated_paths(job: Job, table: str, noun: str) -> list[Block]:
    paths, truth = (
        _headline_first(job.table(table)).split("name", MOST_PANELS),
        job.table("truth").split("name"),
    )
    charts = [_estimated_path(job, name, path, truth[name], len(paths)) for name, path in paths.items()]
    return panels(charts, len(set(job.table(table)["name"])), noun)


def _estimated_path(job: Job, name: str, path: Table, truth: Table, among: int) -> Chart:
    chart = TimeChart(name, _units(job, name), among)
    chart.band(job.interval, path["period"], path["lower"], path["upper"], BLUE)
    chart.line("True value", truth["period"], truth["value"], INK, width=1.3, dash=True)
    chart.line("Filtered", path["period"], path["filtered"], ORANGE, width=1.1)
    chart.line("Smoothed", path["period"], path["smoothed"], BLUE, width=1.8)
    return chart.chart(y_range=_range_without_start(path, truth))


def _range_without_start(path: Table, truth: Table) -> list[float] | None:
    """A filter's first steps can be wild enough to flatten the rest. Then the axis leaves them out."""
    filtered = np.array(path["filtered"], dtype=float)
    skipped = min(len(filtered) // 10, 12)
    others = [*path["lower"], *path["upper"], *path["smoothed"], *truth["value"]]
    settled = np.concatenate([filtered[skipped:], np.array(others, dtype=float)])
    settled, first = settled[np.isfinite(settled)], filtered[np.isfinite(filtered)]
    if not len(settled) or not len(first) or not (spread := np.ptp(settled)):
        return None
    is_flattened = np.ptp(np.concatenate([settled, first])) > 1.5 * spread
    return [float(settled.min() - spread / 8), float(settled.max() + spread / 8)] if is_flattened else None


def _forecasts(job: Job) -> Section:
    forecasts = job.table("forecasts").split("name", MOST_PANELS)
    observed, states = job.table("innovations").split("name"), job.table("states").split("name", MOST_PANELS)
    of_data = [name for name in forecasts if observed[name]]
    charts = [_fan(job, name, forecasts[name], observed[name], "actual", len(of_data)) for name in of_data]
    blocks = panels(charts, len(charts), "observations")
    if of_states := [
        _fan(job, name, each, states[name], "smoothed", 2)
        for name, each in forecasts.items()
        if not observed[name]
    ]:
        blocks.append(Fold("Forecasts of the states", panels(of_states, len(of_states), "states")))
    return Section("Forecast", _kind_of_interval(job), blocks, ["forecasts"])


def _fan(job: Job, name: str, forecast: Table, past: Table, column: str, among: int) -> Chart:
    past = past.tail(max(4 * len(forecast), 32))
    last = past.present(column).tail(1)
    periods = [*last["period"], *forecast["period"]]
    start = {end: last[end if last.has(end) else column] for end in ("mean", "lower", "upper")}
    mean, lower, upper = ([*first, *forecast[end]] for end, first in start.items())
    chart = TimeChart(name, _units(job, name), among)
    chart.fan(periods, mean, lower, upper, job.level, ORANGE)
    chart.line("Forecast", periods, mean, ORANGE, dash=True)
    chart.line("Observed" if column == "actual" else "Smoothed", past["period"], past[column], BLUE)
    return chart.chart()


def _units(job: Job, name: str) -> str:
    """A model does not say what its states are measured in, but a request says what was done to a series."""
    choice = (job.request.get("series") or {}).get(name) or {}
    units = Units(choice.get("transform"), float(choice.get("scale") or 1), job.summary["end"])
    return units.meaning or "in the model's units"


def _parameters(job: Job) -> Section:
    rows = job.table("parameters").rows()
    table = job.table("parameters").take(sorted(range(len(rows)), key=lambda row: not _is_finding(rows[row])))
    if not table:
        return Section("", "", [])
    shown = [
        columns.words("Parameter", table["name"]),
        columns.unaligned("Estimate", table["estimate"]),
    ]
    if table.has("sd") or table.has("lower"):
        shown += [
            columns.unaligned(
                "Posterior sd" if job.summary["method"] in ("gibbs", "mode") else "Standard error",
                table["sd"],
                2,
            ),
            columns.intervals(job.interval, table["lower"], table["upper"]),
        ]
    shown += [columns.words("Role", table["role"]), columns.unaligned("Start", table["start"])]
    note = ""
    if table.has("learned"):
        little = [share is not None and share < _LITTLE_LEARNED for share in table["learned"]]
        shown.append(columns.shares("Learned", table["learned"], little))
        note = (
            "Learned is the share of the uncertainty about a parameter that the data removed. "
            "Under 20%, the estimate is little more than its prior or starting guess."
        )
    if table.has("r_hat"):
        shown += [
            columns.aligned("R-hat", table["r_hat"], 3),
            columns.aligned("Effective draws", table["ess"], 0),
        ]
    drifting = _estimated_paths(job, "parameter_paths", "parameters")
    lead = (
        "A tracked parameter is estimated period by period. The table gives its last value."
        if drifting
        else ""
    )
    return Section(
        "Parameters",
        lead,
        [Listing("", shown, note), *densities.charts(job), *drifting],
        ["parameters", "densities", "parameter_paths"],
    )


def _drawn_paths(job: Job) -> Section:
    posterior = job.table("posterior").split("name", MOST_PANELS)
    draws = job.table("draws").where("draw", lambda draw: draw <= _MOST_DRAWS).split("name")
    truth = job.table("truth").split("name")
    charts = []
    for name, path in posterior.items():
        chart = TimeChart(name, among=len(posterior))
        chart.band(job.interval, path["period"], path["lower"], path["upper"], GREEN)
        chart.spaghetti(
            "Drawn paths",
            [(each["period"], each["value"]) for each in draws[name].split("draw").values()],
            GREY,
        )
        chart.line("True value", truth[name]["period"], truth[name]["value"], INK, width=1.3, dash=True)
        chart.line("Mean of the draws", path["period"], path["mean"], GREEN)
        charts.append(chart.chart())
    lead = "Each draw is a whole history that the model and the data allow."
    blocks = panels(charts, len(set(job.table("posterior")["name"])), "paths")
    return Section("Drawn paths", lead, blocks, ["posterior", "draws"])
