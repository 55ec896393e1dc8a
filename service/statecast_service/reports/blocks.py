"""What a report is made of. All text in here is plain: it is escaped when it is written out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

Json = dict[str, Any]

_LONGEST_UNWRAPPED = 24


@dataclass(frozen=True)
class KeyFigure:
    """One of the few numbers set large under the answer."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class LegendKey:
    """An entry of a legend. `mark` is `line`, `dash`, `dot` or `area`."""

    label: str
    color: str
    mark: str


@dataclass(frozen=True)
class Chart:
    """A Plotly figure, as plain data, with the words around it."""

    macro: ClassVar[str] = "chart"

    title: str
    figure: Json
    height: int
    subtitle: str = ""
    note: str = ""
    legend: Sequence[LegendKey] = ()

    @property
    def caption(self) -> Json:
        """What a saved picture has around the plot."""
        legend = [vars(key) for key in self.legend]
        return {"title": self.title, "subtitle": self.subtitle, "note": self.note, "legend": legend}


@dataclass(frozen=True)
class Panels:
    """Charts side by side, under one legend."""

    macro: ClassVar[str] = "panels"

    charts: Sequence[Chart]

    @property
    def legend(self) -> list[LegendKey]:
        return list(dict.fromkeys(key for chart in self.charts for key in chart.legend))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(chart.note for chart in self.charts if chart.note))


@dataclass(frozen=True)
class Column:
    """A column of a printed table. Cells whose row is in `flagged` stand out as bad news.

    Those in `favourable` too stand out as good news instead.
    """

    heading: str
    cells: Sequence[str]
    numeric: bool = False
    flagged: Sequence[bool] = ()
    favourable: Sequence[bool] = ()

    @cached_property
    def style(self) -> str:
        """Its cells' CSS class. Only long text wraps."""
        if self.numeric:
            return "number"
        return "wraps" if any(len(cell) > _LONGEST_UNWRAPPED for cell in self.cells) else "unbroken"


@dataclass(frozen=True)
class Listing:
    """A printed table."""

    macro: ClassVar[str] = "listing"

    title: str
    columns: Sequence[Column]
    note: str = ""

    @property
    def length(self) -> int:
        return len(self.columns[0].cells)


@dataclass(frozen=True)
class Text:
    """A remark, or with `verbatim` lines such as equations."""

    macro: ClassVar[str] = "text"

    words: str
    verbatim: bool = False


@dataclass(frozen=True)
class Fold:
    """Blocks that stay closed, and undrawn, until the reader asks for them."""

    macro: ClassVar[str] = "fold"

    title: str
    blocks: Sequence["Block"]


Block = Chart | Panels | Listing | Text | Fold


@dataclass(frozen=True)
class Section:
    """One question of the reader's. `tables` names the result's tables behind it."""

    title: str
    lead: str
    blocks: Sequence[Block]
    tables: Sequence[str] = ()
