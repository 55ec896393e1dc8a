"""News for one week's releases: our whole job, against statsmodels' `apply` and `news` at our parameters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks import factor_peers, panels
from benchmarks.harness import Row, medians, require_agreement
from benchmarks.panels import Panel
from statecast.data.readers import read_table
from statecast.jobs.local import MemorySources, run_here
from statecast.nowcasting.fitted import FittedNowcast

_RELEASED = ("DGORDER", "DSPIC96", "PCEPILFE", "PCEPI", "PCEC96")


def measure() -> Iterator[Row]:
    new = panels.new_york_fed()
    old = _a_week_earlier(new)
    sources = MemorySources()
    job_id, outcome = run_here("nowcast", {"data": _store(old, "old", sources), **old.request}, sources)
    request = {"job": job_id, "data": _store(new, "new", sources), "period": "2016Q2"}

    def ours() -> tuple[float, float]:
        summary = run_here("news", request, sources)[1].result.summary
        return summary.revisions, summary.releases

    (member,) = FittedNowcast.from_fit(outcome.fit).members
    old = replace(old, factors=dict.fromkeys(member.factor_names, 1))  # A job puts the widest block first.
    model = factor_peers.statsmodels_model(old)
    before = model.smooth(factor_peers.statsmodels_vector(model, old, member.model), cov_type="none")

    def theirs() -> tuple[float, float]:
        after = before.apply(new.frame, k_endog_monthly=model.k_endog_M, retain_standardization=True)
        # Revisions as one total, which is its fastest setting and less than we report.
        news = after.news(
            before,
            impact_date="2016-06",
            impacted_variable="GDPC1",
            comparison_type="previous",
            revisions_details_start=False,
        )
        return news.revision_impacts["GDPC1"].item(), news.update_impacts["GDPC1"].item()

    require_agreement("The impacts", ours(), theirs(), 1e-6)
    seconds, their_seconds = medians(ours, theirs, at_least=0.2)
    yield Row.against(f"News, {new.name}", seconds, "statsmodels", their_seconds, at_least=10)


def _a_week_earlier(panel: Panel) -> Panel:
    """Five series lack their last value, and the one before it is yet to be revised."""
    frame = panel.frame.copy()
    for name in _RELEASED:
        before, last = frame[name].dropna().index[-2:]
        frame.loc[before, name] += 0.2 * frame[name].std()
        frame.loc[last, name] = np.nan
    return replace(panel, frame=frame)


def _store(panel: Panel, name: str, sources: MemorySources) -> list[str]:
    datasets = {f"{name}{number}": read_table(table) for number, table in enumerate(panel.tables())}
    sources.datasets.update(datasets)
    return list(datasets)
