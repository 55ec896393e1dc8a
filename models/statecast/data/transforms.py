"""The named transforms and their exact inverses.

Each is a short chain of steps, such as a log and then a difference. A step knows how to undo itself, so the
inverse of a transform is its chain run backwards.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from statecast.arrays import Bools, Floats


@dataclass(frozen=True)
class _Step:
    kind: Literal["log", "difference", "growth"]
    over_year: bool = False
    annualized: bool = False

    def lag(self, per_year: int) -> int:
        return 0 if self.kind == "log" else per_year if self.over_year else 1

    def apply(self, values: Floats, per_year: int) -> Floats:
        if self.kind == "log":
            return np.log(values)
        earlier = _lagged(values, self.lag(per_year))
        if self.kind == "difference":
            return values - earlier
        if self.annualized and per_year != 1:
            # An even power would pass a change of sign off as growth.
            return 100 * np.expm1(per_year * np.log(values / earlier))
        return 100 * (values / earlier - 1)

    def undo(self, results: Floats, history: Floats, per_year: int) -> Floats:
        if self.kind == "log":
            return np.exp(results)
        lag = self.lag(per_year)
        known = np.concatenate([np.full(lag, np.nan), history])[-lag:]
        values = np.concatenate([np.broadcast_to(known, (*results.shape[:-1], lag)), results], axis=-1)
        for now in range(lag, values.shape[-1]):
            values[..., now] = self._advance(values[..., now - lag], values[..., now], per_year)
        return values[..., lag:]

    def _advance(self, earlier: Floats, change: Floats, per_year: int) -> Floats:
        if self.kind == "difference":
            return earlier + change
        if self.annualized and per_year != 1:
            return earlier * np.maximum(1 + change / 100, 0) ** (1 / per_year)
        return earlier * np.maximum(1 + change / 100, 0)


@dataclass(frozen=True)
class Transform:
    """Works on values at consecutive periods, along the last axis."""

    name: str
    steps: tuple[_Step, ...]

    @property
    def multiplicative(self) -> bool:
        """Whether it is about ratios, so that errors in the level grow with the level."""
        return any(step.kind != "difference" for step in self.steps)

    @property
    def differences(self) -> int:
        """How many changes it takes, be they differences or growth rates."""
        return sum(step.kind != "log" for step in self.steps)

    @property
    def over_year(self) -> bool:
        """Whether its change is from a year earlier."""
        return any(step.over_year for step in self.steps)

    @property
    def needs_calendar(self) -> bool:
        """Whether it has to know how many periods make a year."""
        return any(step.over_year or step.annualized for step in self.steps)

    def lost(self, per_year: int) -> int:
        """The leading periods that it cannot give."""
        return sum(step.lag(per_year) for step in self.steps)

    def apply(self, values: Floats, per_year: int) -> Floats:
        """NaN where a value that it needs is missing, and where it is `undefined`."""
        with np.errstate(all="ignore"):
            for step in self.steps:
                values = step.apply(values, per_year)
                values[np.isinf(values)] = np.nan
        return values

    def undefined(self, values: Floats, per_year: int) -> Bools:
        """Where the values are there and yet give no number, as with the log of a negative one."""
        harmless = np.where(np.isnan(values), np.nan, 1.0)
        return np.isnan(self.apply(values, per_year)) & ~np.isnan(self.apply(harmless, per_year))

    def invert(self, results: Floats, history: Floats, per_year: int) -> Floats:
        """The levels that give `results` (..., periods), coming straight after the levels `history`."""
        histories = [history]
        with np.errstate(all="ignore"):
            for step in self.steps[:-1]:
                histories.append(step.apply(histories[-1], per_year))
            for step, before in zip(reversed(self.steps), reversed(histories), strict=False):
                results = step.undo(results, before, per_year)
        return results


def _lagged(values: Floats, lag: int) -> Floats:
    earlier = np.full(values.shape, np.nan)
    earlier[..., lag:] = values[..., :-lag]
    return earlier


_LOG, _DIFFERENCE, _GROWTH = _Step("log"), _Step("difference"), _Step("growth")
TRANSFORMS = {
    transform.name: transform
    for transform in (
        Transform("level", ()),
        Transform("diff", (_DIFFERENCE,)),
        Transform("diff2", (_DIFFERENCE, _DIFFERENCE)),
        Transform("diff_yoy", (_Step("difference", over_year=True),)),
        Transform("log", (_LOG,)),
        Transform("log_diff", (_LOG, _DIFFERENCE)),
        Transform("log_diff2", (_LOG, _DIFFERENCE, _DIFFERENCE)),
        Transform("pct", (_GROWTH,)),
        Transform("pct_annualized", (_Step("growth", annualized=True),)),
        Transform("pct_yoy", (_Step("growth", over_year=True),)),
        Transform("pct_diff", (_GROWTH, _DIFFERENCE)),
    )
}
