"""The house style of charts, and the one gate through which text reaches Plotly.

Figures are plain dicts, as Plotly's Python objects take longer to build than most jobs take to run.
"""

import html
from collections.abc import Sequence
from typing import Any

from statecast_service.reports.blocks import Json
from statecast_service.reports.wording import shorten

INK = "#1b2433"
BLUE = "#1d4f91"
ORANGE = "#d1660f"
GREEN = "#2a7f62"
RED = "#b23a3a"
GREY = "#8590a2"
PALE = "#eef1f5"
PURPLE = "#7d5ba6"

_FONTS = "-apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
_AXIS = {"gridcolor": "#e8ebf0", "zerolinecolor": "#aab2bf"}
# Each axis makes room only across itself: a label at its very end would have the margins swing to and fro.
_X_AXIS = _AXIS | {
    "automargin": "height",
    "showgrid": False,
    "zeroline": False,
    "showline": True,
    "linecolor": "#aab2bf",
    "ticks": "outside",
    "tickcolor": "#aab2bf",
}
_Y_AXIS = _AXIS | {
    "automargin": "width",
    "ticklabelstandoff": 5,
    "exponentformat": "power",
    "minexponent": 6,
    "separatethousands": True,
}
_TEXT_KEYS = frozenset({"name", "text", "hovertext", "ticktext"})
_LONGEST_TICK = 26


def tint(color: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity:.3g})"


def figure(traces: Sequence[Json], xaxis: Json, yaxis: Json, **layout: Any) -> Json:
    """Traces in the house style, their text made safe."""
    styled = {
        "font": {"family": _FONTS, "size": 12, "color": "#4a5568"},
        "margin": {"l": 44, "r": 26, "t": 10, "b": 28},
        "showlegend": False,
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": "#aab2bf", "font": {"color": INK}, "namelength": 40},
        "xaxis": _X_AXIS | xaxis,
        "yaxis": _Y_AXIS | yaxis,
    }
    return _as_text({"data": list(traces), "layout": styled | layout})


def y_axis(**own: Any) -> Json:
    """A further vertical axis in the house style."""
    return _Y_AXIS | own


def named_axis(names: Sequence[str], **more: Any) -> Json:
    """An axis with a name at each of 0, 1, 2 and so on.

    Plotly's own category axes would take "2020" for a number, and merge names that shorten alike.
    """
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [shorten(name, _LONGEST_TICK) for name in names],
        "ticks": "",
        "ticklabelstandoff": 6,
        "showgrid": False,
        "showline": False,
        "zeroline": False,
        "fixedrange": True,
    } | more


def row_axis(names: Sequence[str]) -> Json:
    """A vertical `named_axis` that reads downwards."""
    return named_axis(names, range=[len(names) - 0.5, -0.5])


def rule(axis: str, at: float, color: str = GREY) -> Json:
    """A dashed line across the whole chart, where `axis` is at this value."""
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": at, f"{axis}1": at, f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
    return {"type": "line", "line": {"color": color, "width": 1, "dash": "dash"}} | ends


def _as_text(node: Any, is_text: bool = False) -> Any:
    """Plotly reads a subset of HTML in its labels, links included, so every label is escaped."""
    if isinstance(node, dict):
        return {
            key: value if key in ("x", "y", "z") else _as_text(value, key in _TEXT_KEYS)
            for key, value in node.items()
        }
    if isinstance(node, list):
        return [_as_text(item, is_text) for item in node]
    if is_text and isinstance(node, str):
        return html.escape(node, quote=False).replace("%{", "&#37;{")
    return node
