"""A job's headline figure in a few words, for lists of jobs."""

from statecast_service.reports import wording
from statecast_service.reports.blocks import Json
from statecast_service.reports.units import Units


def headline_text(headline: Json) -> str | None:
    """As in "2016Q4: 0.52%". `headline` is what storage keeps of a summary."""
    name, value = headline.get("name"), headline.get("value")
    if name is None or value is None:
        return None
    match name:
        case "nowcast" | "current":
            return _prediction(headline, [headline["previous"], value] if name == "current" else [value])
        case "msfe_ratio":
            return f"MSFE ratio {wording.fixed(value, 2)}"
        case "variance_explained":
            return f"{wording.percent(value)} of the variance"
        case "paths":
            return wording.count(value, "path")
    return f"Log {name.removeprefix('log').lstrip('_')} {wording.fixed(value, 1)}"


def _prediction(headline: Json, values: list[float]) -> str:
    units = Units(headline.get("transform"), headline.get("scale"), headline["period"])
    decimals = 2 if units.is_percent else wording.decimals_for(values)
    rate = " annualised" if units.transform == "pct_annualized" else ""
    rate += " on the year" if units.transform in ("pct_yoy", "diff_yoy") else ""
    return f"{units.period}: {' to '.join(units.amount(value, decimals) for value in values)}{rate}"
