"""Data for the demo, the examples and the tutorial: public-domain tables, and a made-up economy."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from statecast.errors import InvalidInput, quote, suggest

_US_SERIES = "realgdp realcons realinv realgovt realdpi cpi m1 tbilrate unemp pop infl realint"


def us_quarterly() -> pd.DataFrame:
    """US national accounts, prices, rates and unemployment, 1959Q1 to 2009Q3."""
    from statsmodels.datasets import macrodata

    table = macrodata.load_pandas().data
    periods = pd.period_range("1959Q1", periods=len(table), freq="Q", name="period")
    return table[_US_SERIES.split()].set_axis(periods)


def _us_vintage(*published: str) -> pd.DataFrame:
    """`us_quarterly` as if only these series were out for its last quarter."""
    table = us_quarterly()
    table.loc[table.index[-1], [name for name in table.columns if name not in published]] = float("nan")
    return table


def us_early() -> pd.DataFrame:
    """Before the last quarter's accounts: unemployment, prices, money and interest rates are out."""
    return _us_vintage("unemp", "cpi", "infl", "m1", "tbilrate", "realint", "pop")


def us_late() -> pd.DataFrame:
    """The same, once consumption, investment and income are out too. GDP is still to come."""
    return _us_vintage(*_US_SERIES.split()[1:])


def nile() -> pd.DataFrame:
    """The Nile's annual flow at Aswan, 1871 to 1970 (Cobb, 1978)."""
    from statsmodels.datasets import nile as source

    table = source.load_pandas().data
    return table[["volume"]].set_axis(pd.Index(table["year"].astype(int), name="period"))


def co2() -> pd.DataFrame:
    """Carbon dioxide at Mauna Loa in parts per million, by month, 1958 to 2001 (Keeling and Whorf, 2004)."""
    from statsmodels.datasets import co2 as source

    return source.load_pandas().data.resample("MS").mean().round(2).to_period("M").rename_axis("period")


class _Indicator(NamedTuple):
    label: str
    category: str
    transform: str
    loading: float
    noise: float
    delay: int
    """Days from its period's end to its first release."""


_MADE_UP = {
    "business": _Indicator("Business confidence", "Surveys", "level", 3.0, 2.6, -8),
    "consumers": _Indicator("Consumer confidence", "Surveys", "level", 2.5, 3.5, -2),
    "employment": _Indicator("Employment", "Labour", "pct", 0.08, 0.07, 6),
    "jobless": _Indicator("Unemployment rate", "Labour", "diff", -0.07, 0.09, 6),
    "production": _Indicator("Industrial production", "Manufacturing", "pct", 0.5, 0.45, 16),
    "orders": _Indicator("Factory orders", "Manufacturing", "pct", 0.9, 1.1, 26),
    "retail": _Indicator("Retail sales", "Consumption", "pct", 0.35, 0.45, 14),
    "cars": _Indicator("Car sales", "Consumption", "pct", 1.2, 1.8, 3),
    "starts": _Indicator("Housing starts", "Construction", "pct", 1.6, 2.4, 19),
    "building": _Indicator("Construction output", "Construction", "pct", 0.5, 0.7, 33),
    "exports": _Indicator("Exports", "Trade", "pct", 0.8, 1.0, 38),
    "gdp": _Indicator("Real GDP", "National accounts", "pct_annualized", 0.08, 0.08, 28),
}
_FIRST_RELEASE_ERROR = 0.3
"""As a share of a series' noise. It halves with each of two later releases, and is then gone."""


def weekly_series() -> dict[str, dict[str, str]]:
    """The `series` of a request for `weekly_vintages`."""
    return {name: {key: getattr(own, key) for key in own._fields[:3]} for name, own in _MADE_UP.items()}


def weekly_vintages() -> dict[date, pd.DataFrame]:
    """A made-up economy's data as they stood on each Friday, around the first quarter of 2025.

    One cycle drives eleven monthly indicators, and GDP also takes in their own moves. Each series comes out
    on its own day, and its last two values are then revised.
    """
    # NumPy promises that this generator's numbers never change.
    random, months = np.random.RandomState(8), pd.period_range("2005-01", "2025-06", freq="M", name="period")
    cycle = np.convolve(random.normal(0, 0.6, len(months)), 0.8 ** np.arange(len(months)))[: len(months)]
    own_moves = random.normal(size=(len(_MADE_UP), len(months)))
    spent = [own.transform == "pct" for own in _MADE_UP.values()]
    own_moves[-1] = own_moves[-1] / 2 + own_moves[spent].sum(axis=0) / 2
    errors = _FIRST_RELEASE_ERROR * random.normal(size=own_moves.shape)
    vintages = {}
    for day in pd.date_range("2024-12-06", "2025-05-02", freq="W-FRI"):
        table = pd.DataFrame(index=months)
        for (name, own), moves, error in zip(_MADE_UP.items(), own_moves, errors, strict=True):
            age = np.asarray((day - months.end_time.normalize()).days) - own.delay
            doubt = np.select([age < 30, age < 60], [1, 0.5], 0)
            levels = _levels(own.transform, own.loading * cycle + own.noise * (moves + doubt * error))
            table[name] = np.where(age >= 0, levels.round(2), np.nan)
        vintages[day.date()] = table.dropna(how="all")
    return vintages


def _levels(transform: str, moves: np.ndarray) -> np.ndarray:
    if transform in ("level", "diff"):
        return 50 + moves if transform == "level" else 7 + moves.cumsum()
    index = 1000 * np.exp(np.cumsum(0.16 + moves) / 100)
    if transform == "pct":
        return index
    quarters = np.full(len(index), np.nan)
    quarters[2::3] = index.reshape(-1, 3).sum(axis=1)
    return quarters


def sample_files(name: str) -> dict[str, str]:
    """The text of each file that `statecast sample NAME` writes, by its path."""
    if name != "weekly":
        return {f"{name}.csv": sample_table(name).to_csv(lineterminator="\n")}
    files = {
        f"weekly/{day}.csv": table.to_csv(lineterminator="\n") for day, table in weekly_vintages().items()
    }
    sheet = pd.DataFrame(weekly_series()).T.rename_axis("series")
    return files | {"weekly-series.csv": sheet.to_csv(lineterminator="\n")}


def sample_table(name: str) -> pd.DataFrame:
    """A sample by the name that the command line knows it by."""
    samples = {"us": us_quarterly, "us-early": us_early, "us-late": us_late, "nile": nile, "co2": co2}
    if name == "weekly":
        return weekly_vintages().popitem()[1]
    if name not in samples:
        raise InvalidInput(f"There is no sample {quote(name)}.{suggest(name, [*samples, 'weekly'])}")
    return samples[name]()
