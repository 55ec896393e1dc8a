"""What a job's row keeps of its result, so that a list of jobs reads no result."""

from collections.abc import Collection, Mapping
from typing import Any

from statecast.data.dataset import Dataset
from statecast.jobs.contract import Json

_FIGURES = (
    "nowcast",
    "current",
    "msfe_ratio",
    "variance_explained",
    "log_posterior",
    "loglikelihood",
    "paths",
)
"""The headline figure is the first of these that a summary has."""
_CONTEXT = ("target", "vintage", "period", "transform", "scale", "previous")


def headline_at_first(target: str | None, datasets: Collection[Dataset]) -> Json:
    """What is known before the job runs. Data with no date go by their file's name, if there is one file."""
    days = [dataset.vintage.isoformat() for dataset in datasets if dataset.vintage]
    names = [dataset.name for dataset in datasets if dataset.name and len(datasets) == 1]
    return {"target": target, "vintage": max(days or names, default=None)}


def headline_of(summary: Mapping[str, Any]) -> Json:
    """The figure's `name` and `value`, with what is needed to put them in words."""
    name = next((name for name in _FIGURES if summary.get(name) is not None), None)
    context = {key: summary[key] for key in _CONTEXT if summary.get(key) is not None}
    return context | ({"name": name, "value": summary[name]} if name else {})
