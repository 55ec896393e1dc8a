"""How good predictions were."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.special import ndtr, stdtr

from statecast.arrays import Floats
from statecast.jobs.contract import Json
from statecast.specs.backtest import Scores

BENCHMARKS = {"arima": "the ARIMA", "ar1": "the AR(1)", "median": "the median of the last five years"}
MODELS = ("dfm", *BENCHMARKS)


def mixture_crps(weights: Floats, means: Floats, sds: Floats, actual: float) -> float:
    """E|X - actual| - E|X - X'| / 2, where X and X' are independent draws from a mixture of normals."""
    to_actual = weights @ _mean_distance(means - actual, sds)
    between = weights @ _mean_distance(means[:, None] - means, np.hypot(sds[:, None], sds)) @ weights
    return float(to_actual - between / 2)


def _mean_distance(mean: Floats, sd: Floats) -> Floats:
    """E|Z| for a normal Z."""
    with np.errstate(over="ignore"):
        z = mean / np.maximum(sd, 1e-300)
        return mean * (2 * ndtr(z) - 1) + sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2)


def diebold_mariano(loss_differences: Floats, steps: int) -> float | None:
    """The two-sided p-value of equal accuracy `steps` ahead, as Harvey, Leybourne and Newbold correct it."""
    count = len(loss_differences)
    if count <= max(steps, 2):
        return None
    centred = loss_differences - loss_differences.mean()
    covariances = [centred[lag:] @ centred[: count - lag] / count for lag in range(steps)]
    variance = covariances[0] + 2 * sum(covariances[1:])
    if variance <= 0:  # The truncated sum can be negative; the one-step test is then the usual fallback.
        return diebold_mariano(loss_differences, 1) if steps > 1 else None
    correction = (count + 1 - 2 * steps + steps * (steps - 1) / count) / count
    statistic = loss_differences.mean() * np.sqrt(correction * count / variance)
    return float(2 * stdtr(count - 1, -abs(statistic)))


def score(predictions: Sequence[Json], benchmark: str, models: Sequence[str] = MODELS) -> Scores:
    """By origin and model, over the predictions whose outcome is known."""
    judged = sorted((row for row in predictions if row["actual"] is not None), key=lambda row: row["origin"])
    table = []
    for origin, group in groupby(judged, lambda row: row["origin"]):
        rows = list(group)
        for model in models:
            if own := [row for row in rows if row["model"] == model]:
                theirs = _Record([row for row in rows if row["model"] == benchmark])
                table.append({"model": model, "origin": origin, **_Record(own).against(theirs)})
    return Scores.of_rows(table)


def against_the_best(scores: Scores, origin: int) -> tuple[str | None, float | None]:
    """The benchmark with the lowest MSFE at an origin, and the nowcast's MSFE over that."""
    rows = zip(scores.model, scores.origin, scores.msfe, strict=True)
    losses = {model: msfe for model, at, msfe in rows if at == origin and msfe is not None}
    best = min((model for model in BENCHMARKS if model in losses), key=losses.__getitem__, default=None)
    return best, None if best is None else _ratio(losses.get("dfm"), losses[best])


class _Record:
    """One model's predictions at one origin."""

    def __init__(self, rows: list[Json]) -> None:
        self.rows = rows
        actual = np.array([row["actual"] for row in rows])
        self.errors = actual - np.array([row["mean"] for row in rows])
        relative = np.abs(self.errors[actual != 0] / actual[actual != 0])
        self.losses = {
            "msfe": float(np.mean(self.errors**2)),
            "mae": float(np.mean(np.abs(self.errors))),
            "mape": 100 * float(relative.mean()) if len(relative) else None,
        }

    def against(self, benchmark: "_Record") -> Json:
        steps = int(np.median([row["steps"] for row in self.rows]))
        return {
            "count": len(self.rows),
            **self.losses,
            **{f"{name}_ratio": _ratio(loss, benchmark.losses[name]) for name, loss in self.losses.items()},
            "dm_pvalue": diebold_mariano(self.errors**2 - benchmark.errors**2, steps),
            "coverage": float(np.mean([row["lower"] <= row["actual"] <= row["upper"] for row in self.rows])),
            "crps": float(np.mean([row["crps"] for row in self.rows])),
        }


def _ratio(loss: float | None, benchmark: float | None) -> float | None:
    return loss / benchmark if loss is not None and benchmark else None
