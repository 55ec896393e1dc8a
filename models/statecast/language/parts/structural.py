"""Trends, seasonals, cycles and regressors, as in Harvey's structural time series models.

Starting variances give the short-lived parts most of the series' changes, and slopes and patterns little.
"""

import math

from statecast.errors import InvalidInput
from statecast.language.graph import Symbol
from statecast.language.parts.draft import Draft, Site
from statecast.specs.parts import Cycle, Regressor, Seasonal, Trend

# Beyond a day of hours, a state for each season costs much and a few smooth waves fit as well.
_MOST_DUMMIES = 24
_MOST_HARMONICS = 10
# Business cycles, as statsmodels bounds them. Data with no such calendar get a wide range of rows.
_CYCLE_YEARS = (1.5, 12)
_CYCLE_ROWS = (2, 200)
# Short of one, so that the state keeps a stationary start.
_MOST_DAMPING = 0.999


def write_trend(draft: Draft, site: Site, trend: Trend) -> None:
    name, slope, form = site.name, f"{site.name}_slope", trend.form
    draft.reserve(site, 1 if form == "local_level" else 2)
    terms = [f"{name}[-1]"] + [f"{slope}[-1]"] * (form != "local_level")
    if form not in ("smooth", "straight"):
        terms.append(draft.shock(name, site.variance(4)))
    draft.equations.append(f"{name} = {' + '.join(terms)}")
    draft.diffuse.append(name)
    if form == "local_level":
        return
    carried = f"{slope}[-1]"
    if form == "damped":
        carried = f"{draft.estimated(f'{name}_damping', 0.9, lower=0, upper=_MOST_DAMPING)}*{carried}"
    else:
        draft.diffuse.append(slope)
    shock = "" if form in ("drift", "straight") else f" + {draft.shock(slope, site.variance(400))}"
    draft.workings.append(f"{slope} = {carried}{shock}")


def write_seasonal(draft: Draft, site: Site, seasonal: Seasonal, shorter: list[tuple[float, int]]) -> None:
    """`shorter` has the period and the harmonics of the series' other seasonals so far, and gains this one's.

    Two seasonals cannot share a wave, as a day and a week of hours would: no data could tell them apart.
    """
    period = seasonal.period or site.season("`period`")
    most = int(period // 2)
    if (seasonal.harmonics or 0) > most:
        raise InvalidInput(
            f"`{site.field}.harmonics` is {seasonal.harmonics}, but a period of {period:g} has only {most}."
        )
    usual = most if period <= _MOST_DUMMIES else _MOST_HARMONICS
    count = most if seasonal.form == "dummies" else seasonal.harmonics or usual
    draft.limits.check("max_states", count, f"The number of harmonics in `{site.field}`")
    own = [j for j in range(1, count + 1) if not any(_holds(*other, j / period) for other in shorter)]
    shorter.append((period, count))
    suits_dummies = period == int(period) and len(own) == most
    if not own or (seasonal.form == "dummies" and not suits_dummies):
        cause = "a whole period" if period != int(period) else "waves that no other seasonal has"
        raise InvalidInput(f"`{site.field}` needs {cause}. Use harmonics, or another period.")
    is_usual = not seasonal.form and not seasonal.harmonics and period <= _MOST_DUMMIES
    if seasonal.form == "dummies" or (is_usual and suits_dummies):
        _write_dummies(draft, site, int(period), seasonal.drifting)
    else:
        _write_harmonics(draft, site, period, own, seasonal.drifting)


def _holds(period: float, harmonics: int, frequency: float) -> bool:
    harmonic = round(frequency * period)
    return harmonic <= harmonics and math.isclose(harmonic, frequency * period)


def _write_dummies(draft: Draft, site: Site, period: int, drifting: bool) -> None:
    draft.reserve(site, period - 1, lag=period - 1)
    past = " + ".join(f"{site.name}[-{lag}]" for lag in range(1, period))
    shock = f" + {draft.shock(site.name, site.variance(40))}" if drifting else ""
    draft.equations.append(f"{site.name} = -({past}){shock}")
    draft.diffuse.append(site.name)


def _write_harmonics(draft: Draft, site: Site, period: float, harmonics: list[int], drifting: bool) -> None:
    draft.reserve(site, 1 + sum(1 if 2 * j == period else 2 for j in harmonics))
    name, angle = site.name, f"{site.name}_frequency"
    draft.equations.append(f"{name} = {' + '.join(f'{name}_{j}' for j in harmonics)}")
    for j in harmonics:
        wave = f"{name}_{j}"
        if 2 * j == period:  # It only changes sign, so no data would ever show a second state.
            sides = {wave: f"-{wave}[-1]"}
        else:
            draft.parameters[angle] = math.tau / period
            sides = _rotation(wave, f"{j}*{angle}")
        for state, side in sides.items():
            shock = f" + {draft.shock(state, site.variance(100 * len(harmonics)), name)}" if drifting else ""
            draft.workings.append(f"{state} = {side}{shock}")
            draft.diffuse.append(state)


def _rotation(name: str, angle: str) -> dict[str, str]:
    """The right sides of a wave and of its companion, which runs a quarter of a turn ahead."""
    star = f"{name}_star"
    return {
        name: f"cos({angle})*{name}[-1] + sin({angle})*{star}[-1]",
        star: f"cos({angle})*{star}[-1] - sin({angle})*{name}[-1]",
    }


def write_cycle(draft: Draft, site: Site, cycle: Cycle) -> None:
    draft.reserve(site, 2)
    name, period = site.name, cycle.period
    if period is None:
        year = site.column.frequency.per_year if site.column and site.column.frequency.months else 0
        period = (max(_CYCLE_YEARS[0] * year, 2), _CYCLE_YEARS[1] * year) if year else _CYCLE_ROWS
    if isinstance(period, tuple):
        draft.estimated(f"{name}_period", math.sqrt(math.prod(period)), lower=period[0], upper=period[1])
    else:
        draft.parameters[f"{name}_period"] = period
    damping = draft.estimated(f"{name}_damping", 0.9, lower=0, upper=_MOST_DAMPING)
    wave, star = (
        f"{state} = {damping}*({side}) + {draft.shock(state, site.variance(4), name)}"
        for state, side in _rotation(name, f"{math.tau}/{name}_period").items()
    )
    draft.equations.append(wave)
    draft.workings.append(star)


def write_regressor(draft: Draft, site: Site, regressor: Regressor) -> str:
    """Gives its term. The site's name is the coefficient's."""
    draft.reserve(site, regressor.drifting, lag=regressor.lag)
    name, column = site.name, regressor.name
    if regressor.drifting:
        shock = draft.shock(name, f"{site.variance(100)}/(var({column}) + mean({column})^2)")
        draft.equations.append(f"{name} = {name}[-1] + {shock}")
        draft.diffuse.append(name)
    else:
        draft.estimated(name, 0)
    return f"{name}*{Symbol(column, regressor.lag)}"
