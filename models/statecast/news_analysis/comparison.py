"""Two vintages side by side, as a job's model reads them."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.periods import Frequency, label, span
from statecast.errors import InvalidInput, quote


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The cell to explain, and the transformed data before and after as (period, series)."""

    target: str
    period: str
    transform: str
    scale: float
    calendar: Frequency
    ordinals: Ints
    names: list[str]
    frequencies: list[Frequency]
    old: Floats
    new: Floats

    def period_of(self, row: int, column: int) -> str:
        """A cell's period, at its series' own frequency."""
        own = self.frequencies[column]
        return label(own, self.ordinals[row] // own.periods_of(self.calendar))


def target_cell(
    period: str | None, own: Frequency, calendar: Frequency, published: Ints, start: int
) -> tuple[str, int]:
    """The period to explain, and its ordinal on the calendar. `published` are the earlier vintage's there."""
    rows = own.periods_of(calendar)
    if period is None:
        first = last = int(published[-1]) // rows + own.step if len(published) else start // rows
    else:
        first, last = span(period, own, "period")
    if first != last:
        raise InvalidInput(f"`period` is {quote(period)}, but the target is {own}. Name one of its periods.")
    ordinal = (last + 1) * rows - 1
    if ordinal < start:
        raise InvalidInput(
            f"`period` is {quote(period)}, before the job's sample began in {label(calendar, start)}."
        )
    return label(own, last), ordinal


def differs(old: Floats, new: Floats) -> Bools:
    """The cells that have a value in both vintages, and not the same one to within rounding."""
    return np.abs(new - old) > 1e-13 * np.fmax.reduce(np.abs(old), axis=0, initial=0)
