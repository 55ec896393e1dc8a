"""A tracker over FRED-MD's real vintages, against our own nowcast and news on the same data."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from benchmarks.harness import Row, medians, real_file, require_agreement
from statecast.data.dataset import Dataset
from statecast.data.readers import read_dataset
from statecast.jobs.local import MemorySources, run_here

_VINTAGES = 50
_TARGET = "GDPC1"


def measure() -> Iterator[Row]:
    first, gdp = real_file("us_real_time/2011-10.csv.gz"), real_file("fred/GDPC1.csv")
    if first is None or gdp is None:
        return
    (target,), sources = read_dataset(gdp.read_bytes()).series, MemorySources()
    for file in sorted(first.parent.glob("*.csv.gz"))[:_VINTAGES]:
        day = date.fromisoformat(f"{file.name[:7]}-28")
        unpublished = target.ordinals >= 4 * day.year + (day.month - 1) // 3 - 1
        known = replace(target, values=np.where(unpublished, np.nan, target.values))
        sources.datasets[str(day)] = Dataset((*read_dataset(file.read_bytes()).series, known), vintage=day)
    *past, last = sources.datasets

    def run(kind: str, **request: Any) -> tuple[str, Any]:
        job_id, outcome = run_here(kind, request, sources)
        return job_id, outcome.result

    fields = {"target": _TARGET, "refit": "never"}
    earlier, nowcast = (
        run("tracker", vintages=past, **fields)[0],
        run("nowcast", data=past[-1], target=_TARGET)[0],
    )
    works = (
        lambda: run("tracker", vintages=[*past, last], **fields),
        lambda: run("nowcast", data=last, target=_TARGET),
        lambda: run("tracker", vintages=[last], from_job=earlier),
        lambda: run("news", job=nowcast, data=last),
    )
    require_agreement(
        "The paths", works[0]()[1].tables.evolution.mean, works[2]()[1].tables.evolution.mean, 0
    )
    whole, one, extension, news = medians(*works, rounds=7)
    work = f"A tracker over {len(past) + 1} FRED-MD vintages, with no refit"
    yield Row(work, whole, "s", "one nowcast", one, "under 10 times", whole < 10 * one)
    yield Row(
        "Extending it by one", extension, "s", "one news job", news, "about as much", extension < 1.5 * news
    )
