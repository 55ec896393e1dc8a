"""Numbers and lists as a reader expects to see them."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

MISSING = "–"
_PLAIN_RANGE = (1e-5, 1e12)


def number(value: float | None, digits: int = 3, *, signed: bool = False) -> str:
    """A number to so many significant digits, though a whole part is never rounded away."""
    if value is None:
        return MISSING
    if value == 0:
        return "0"
    if not _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        return f"{value:{'+' if signed else ''}.{digits - 1}e}"
    return fixed(value, _decimals(abs(value), digits), signed=signed)


def fixed(value: float | None, decimals: int, *, signed: bool = False) -> str:
    """A number with so many decimals. One that rounds to zero has no sign."""
    if value is None:
        return MISSING
    if decimals > 8 or abs(value) >= _PLAIN_RANGE[1]:
        return number(value, signed=signed)
    return f"{value:{'+' if signed and round(value, decimals) else ''}z,.{decimals}f}"


def decimals_for(values: Iterable[float | None], digits: int = 3) -> int:
    """The decimals that give the largest of these numbers so many significant digits."""
    largest = max((abs(value) for value in values if value), default=1.0)
    return _decimals(largest, digits)


def interval_decimals(mean: float | None, lower: float | None, upper: float | None) -> int:
    """Enough decimals to tell the ends of an interval apart, and no false precision."""
    width = None if lower is None or upper is None else upper - lower
    return min(max(decimals_for([mean, lower, upper]), decimals_for([width or mean], 2)), 9)


def _decimals(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(min(size, _PLAIN_RANGE[1]))), 0)


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{100 * share:z,.0f}%"


def p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else fixed(value, 3)


def p_is(value: float) -> str:
    """What follows "p" in a sentence."""
    return "< 0.001" if value < 0.001 else f"= {value:.3f}"


def count(amount: int, noun: str, plural: str = "") -> str:
    """As in "1 factor" and "2,000 paths"."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def series_count(amount: int) -> str:
    return count(amount, "series", "series")


def join(words: Sequence[str], most: int = 6) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    shown = list(words) if len(words) <= most else [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def shorten(text: str, most: int) -> str:
    """Cut from the middle, as long names from one publisher differ at either end."""
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"


def capitalize(text: str) -> str:
    return text[:1].upper() + text[1:]


def moment(when: str | datetime | None) -> str:
    """A timestamp, to the minute in UTC."""
    return "" if when is None else f"{_as_datetime(when):%Y-%m-%d %H:%M} UTC"


def duration(start: str | datetime | None, end: str | datetime | None) -> str:
    if start is None or end is None:
        return ""
    seconds = max((_as_datetime(end) - _as_datetime(start)).total_seconds(), 0.01)
    return f"{number(seconds, 2)} s" if seconds < 120 else f"{number(seconds / 60, 2)} min"


def _as_datetime(when: str | datetime) -> datetime:
    parsed = datetime.fromisoformat(when) if isinstance(when, str) else when
    return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def kind_label(kind: str) -> str:
    return capitalize(kind.replace("_", " "))
