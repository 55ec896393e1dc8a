"""A factor analysis: how many factors there are, what loads on them, and how they moved."""

from statecast_service.reports import columns, figures, heatmaps, preparation, wording
from statecast_service.reports.blocks import Chart, KeyFigure, LegendKey, Panels, Section
from statecast_service.reports.document import Job
from statecast_service.reports.figures import BLUE, GREEN, GREY, ORANGE, PURPLE
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels

_METHODS = {"pca": "principal components", "ml": "maximum likelihood"}
_CRITERIA = {"ic1": ORANGE, "ic2": GREEN, "ic3": PURPLE}
_LEAST_IN_SCREE = 15
_FACTORS_DESCRIBED = 3


def title(job: Job) -> str:
    return f"The factors behind {wording.series_count(job.summary['series'])}"


def headlines(job: Job) -> list[str]:
    summary = job.summary
    factors = "One factor explains" if summary["factors"] == 1 else f"{summary['factors']} factors explain"
    share = wording.percent(summary["variance_explained"])
    sentences = [f"{factors} {share} of the variance of {wording.series_count(summary['series'])}."]
    for factor, loadings in list(job.table("loadings").split("factor").items())[:_FACTORS_DESCRIBED]:
        strongest = loadings.sorted_by("loading", lambda value: -abs(value or 0))["name"][:3]
        sentences.append(
            f"{heatmaps.factor_name(factor)} is closest to {wording.join([*map(job.called, strongest)])}."
        )
    if summary["pvalue"] is not None:
        verdict = "rejects" if summary["pvalue"] < 0.05 else "does not reject"
        sentences.append(
            f"A chi-squared test {verdict} that this many are enough (p {wording.p_is(summary['pvalue'])})."
        )
    return sentences


def key_figures(job: Job) -> list[KeyFigure]:
    summary, periods = job.summary, job.table("scores")["period"]
    rotated = ", varimax" if job.request.get("rotation") == "varimax" else ""
    return [
        KeyFigure(
            "Variance explained", wording.percent(summary["variance_explained"]), "of the standardised series"
        ),
        KeyFigure("Factors", str(summary["factors"]), _METHODS.get(summary["method"], "") + rotated),
        KeyFigure("Series", f"{summary['series']:,}", summary["frequency"]),
        KeyFigure("Periods", f"{summary['periods']:,}", f"{periods[0]} to {periods[-1]}" if periods else ""),
    ]


def sections(job: Job) -> list[Section]:
    lead = "Each loading is the correlation of a series with a factor."
    loadings = Section(
        "What the factors stand for", lead, heatmaps.loadings_blocks(job, "correlation"), ["loadings"]
    )
    return [_number_of_factors(job), loadings, _scores(job), _series(job)]


def _number_of_factors(job: Job) -> Section:
    lead = "Components are worth keeping until the scree levels off."
    choices = {name.upper(): _best(job, name) for name in _CRITERIA if job.table("criteria").has(name)}
    if not choices:
        return Section("How many factors", lead, [_scree(job)], ["eigenvalues"])
    picks = wording.join([f"{factors} ({name})" for name, factors in choices.items()])
    lead += f" Bai and Ng's criteria, which are made for large panels, choose {picks}."
    return Section(
        "How many factors", lead, [Panels([_scree(job), _criteria(job)])], ["eigenvalues", "criteria"]
    )


def _best(job: Job, criterion: str) -> int:
    return int(job.table("criteria").present(criterion).sorted_by(criterion, float)["factors"][0])


def _scree(job: Job) -> Chart:
    kept = job.summary["factors"]
    shown = job.table("eigenvalues").head(max(_LEAST_IN_SCREE, kept + 5))
    others = figures.tint(GREY, 0.55)
    trace = {
        "type": "bar",
        "x": list(shown["component"]),
        "y": list(shown["share"]),
        "marker": {"color": [BLUE if component <= kept else others for component in shown["component"]]},
        "hovertext": [
            f"Eigenvalue {wording.number(row['eigenvalue'])}: {wording.percent(row['share'])}, "
            f"{wording.percent(row['cumulative_share'])} so far"
            for row in shown.rows()
        ],
        "hoverinfo": "text",
    }
    figure = figures.figure([trace], _count_axis(len(shown)), {"tickformat": ".0%"})
    legend = [LegendKey("Kept", BLUE, "area"), LegendKey("Not kept", others, "area")]
    return Chart("Scree", figure, 280, "share of variance by principal component", legend=legend)


def _criteria(job: Job) -> Chart:
    criteria = job.table("criteria")
    traces = [
        {
            "name": name.upper(),
            "x": list(criteria["factors"]),
            "y": list(criteria[name]),
            "mode": "lines+markers",
            "line": {"color": color, "width": 1.6},
            "marker": {
                "size": [11 if count == _best(job, name) else 4 for count in criteria["factors"]],
                "opacity": 1,
            },
        }
        for name, color in _CRITERIA.items()
        if criteria.has(name)
    ]
    figure = figures.figure(traces, _count_axis(len(criteria)), {"hoverformat": ".3f"}, hovermode="x unified")
    legend = [LegendKey(name.upper(), color, "line") for name, color in _CRITERIA.items()]
    return Chart("Bai-Ng criteria", figure, 280, "by number of factors; lower is better", legend=legend)


def _count_axis(length: int) -> dict[str, int]:
    return {"dtick": 1 if length <= 16 else 5, "tickangle": 0}


def _scores(job: Job) -> Section:
    paths = job.table("scores").split("factor")
    charts = []
    for factor, path in list(paths.items())[:MOST_PANELS]:
        chart = TimeChart(heatmaps.factor_name(factor), "standard deviations from its mean", among=len(paths))
        chart.line("Score", path["period"], path["score"], BLUE, width=1.3)
        charts.append(chart.chart(y_range=chart.range_without_spikes(path["period"], path["score"])))
    return Section("How the factors moved", "", panels(charts, len(paths), "factors"), ["scores"])


def _series(job: Job) -> Section:
    series = job.table("series").sorted_by("communality", lambda value: -(value or 0))
    used = preparation.used_series(series)
    more = [
        columns.shares("Explained by the factors", used["communality"]),
        columns.shares("Its own", used["uniqueness"]),
    ]
    return Section(
        "Series by series", preparation.describe(series), preparation.blocks(series, more), ["series"]
    )
