"""A transformed series' units, in words."""

import re
from dataclasses import dataclass

from statecast_service.reports import wording

_PERIOD_NAMES = (
    (r"\d{4}Q\d", "quarter", 4),
    (r"\d{4}S\d", "half-year", 2),
    (r"\d{4}-\d\d", "month", 12),
    (r"\d{4}", "year", 1),
)
_MEANINGS = {
    "level": "level",
    "diff": "change on the previous {period}",
    "diff2": "second difference",
    "log": "logarithm",
    "log_diff": "log change on the previous {period}",
    "log_diff2": "second difference of the logarithm",
    "pct": "per cent change on the previous {period}",
    "pct_annualized": "per cent change on the previous {period}, at an annual rate",
    "pct_yoy": "per cent change on a year earlier",
    "diff_yoy": "change on a year earlier",
    "pct_diff": "change in the growth rate, in percentage points",
}
_SHORT_NAMES = {
    "level": "none",
    "diff": "difference",
    "diff2": "second difference",
    "log": "log",
    "log_diff": "log difference",
    "log_diff2": "second log difference",
    "pct": "% change",
    "pct_annualized": "% change, annualised",
    "pct_yoy": "% change on the year",
    "diff_yoy": "change on the year",
    "pct_diff": "change in % change",
}


@dataclass(frozen=True)
class Units:
    """The units of a series with this transform and scale, whose periods look like `period`."""

    transform: str | None
    scale: float | None
    period: str

    @property
    def period_name(self) -> str:
        return self._calendar[0]

    @property
    def per_year(self) -> int:
        return self._calendar[1]

    @property
    def _calendar(self) -> tuple[str, int]:
        matches = (
            (name, count) for pattern, name, count in _PERIOD_NAMES if re.fullmatch(pattern, self.period)
        )
        return next(matches, ("period", 0))

    @property
    def is_percent(self) -> bool:
        if self.transform == "log_diff":
            return self.scale == 100
        return self.transform in ("pct", "pct_annualized", "pct_yoy") and self.scale in (None, 1)

    @property
    def meaning(self) -> str:
        """As in "per cent change on the previous quarter". Empty where the transform is not known."""
        meaning = _MEANINGS.get(self.transform or "", "").format(period=self.period_name)
        return f"{meaning}, times {self.scale:g}" if meaning and self.scale not in (None, 1) else meaning

    @property
    def sentences(self) -> list[str]:
        """What follows a figure in a headline, so that nobody takes a change for a level."""
        return [f"That is the {self.meaning}."] if self.meaning and self.transform != "level" else []

    def amount(self, value: float | None, decimals: int) -> str:
        return wording.fixed(value, decimals) + ("%" if self.is_percent and value is not None else "")

    def move(self, value: float, decimals: int) -> str:
        """The size of a change in the series."""
        return wording.fixed(abs(value), decimals) + (" percentage points" if self.is_percent else "")


def transform_name(transform: str | None, scale: float | None = None) -> str:
    name = _SHORT_NAMES.get(transform or "", transform or "")
    return f"{name} × {scale:g}" if name and scale not in (None, 1) else name
