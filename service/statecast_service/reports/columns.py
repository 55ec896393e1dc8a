"""Columns of printed tables."""

from collections.abc import Iterable, Sequence

from statecast_service.reports import wording
from statecast_service.reports.blocks import Column

Numbers = Sequence[float | None]


def words(heading: str, values: Iterable[object]) -> Column:
    return Column(heading, ["" if value is None else str(value) for value in values])


def aligned(heading: str, values: Numbers, decimals: int | None = None, *, signed: bool = False) -> Column:
    """Numbers in the same units, so with the same decimals."""
    decimals = wording.decimals_for(values) if decimals is None else decimals
    return Column(heading, [wording.fixed(value, decimals, signed=signed) for value in values], numeric=True)


def unaligned(heading: str, values: Numbers, digits: int = 3, *, signed: bool = False) -> Column:
    """Numbers that each have units of their own."""
    return Column(heading, [wording.number(value, digits, signed=signed) for value in values], numeric=True)


def intervals(heading: str, lowers: Numbers, uppers: Numbers, decimals: int | None = None) -> Column:
    def cell(lower: float | None, upper: float | None) -> str:
        if lower is None or upper is None:
            return wording.MISSING
        places = wording.interval_decimals(None, lower, upper) if decimals is None else decimals
        return f"{wording.fixed(lower, places)} to {wording.fixed(upper, places)}"

    return Column(heading, list(map(cell, lowers, uppers)), numeric=True)


def shares(heading: str, values: Numbers, flagged: Sequence[bool] = ()) -> Column:
    return Column(heading, [wording.percent(value) for value in values], numeric=True, flagged=flagged)


def p_values(heading: str, values: Numbers, favourable: Sequence[bool] = ()) -> Column:
    """Those under 5% stand out: as a fault, unless the difference that they test is `favourable`."""
    flagged = [value is not None and value < 0.05 for value in values]
    cells = [wording.p_value(value) for value in values]
    return Column(heading, cells, numeric=True, flagged=flagged, favourable=favourable)
