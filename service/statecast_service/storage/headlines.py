"""What a job's row keeps of its result, so that a list of jobs reads no result."""

from collections.abc import Mapping
from typing import Any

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


def headline_of(summary: Mapping[str, Any]) -> Json:
    """The figure's `name` and `value`, with what is needed to put them in words."""
    name = next((name for name in _FIGURES if summary.get(name) is not None), None)
    context = {key: summary[key] for key in _CONTEXT if summary.get(key) is not None}
    return context | ({"name": name, "value": summary[name]} if name else {})
