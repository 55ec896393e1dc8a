"""The factor benchmarks' panels: the publishers' files if at hand, else simulations of their shape."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.harness import real_file
from statecast.arrays import Floats
from statecast.factors.model import Design

GROWTH_WEIGHTS = (1, 2, 3, 2, 1)

# The New York Fed's specification: each series' FRED transform, and its block beside the global one.
NEW_YORK_FED = {
    "PAYEMS": ("chg", "labor"),
    "JTSJOL": ("chg", "labor"),
    "CPIAUCSL": ("pch", None),
    "DGORDER": ("pch", "real"),
    "RSAFS": ("pch", "real"),
    "UNRATE": ("chg", "labor"),
    "HOUST": ("pch", "real"),
    "INDPRO": ("pch", "real"),
    "DSPIC96": ("pch", "real"),
    "BOPTEXP": ("pch", "real"),
    "BOPTIMP": ("pch", "real"),
    "TTLCONS": ("pch", "real"),
    "IR": ("pch", None),
    "CPILFESL": ("pch", None),
    "PCEPILFE": ("pch", None),
    "PCEPI": ("pch", None),
    "PERMIT": ("chg", "real"),
    "TCU": ("chg", "real"),
    "BUSINV": ("pch", "real"),
    "IQ": ("pch", None),
    "GACDISA066MSFRBNY": ("lin", "soft"),
    "PCEC96": ("pch", "real"),
    "GACDFSA066MSFRBPHI": ("lin", "soft"),
    "ULCNFB": ("pca", "labor"),
    "GDPC1": ("pca", "real"),
}


@dataclass(frozen=True, eq=False)
class Panel:
    """Transformed series by month, the `quarterly` ones last, and the factor model to fit to them."""

    name: str
    frame: pd.DataFrame
    quarterly: int
    factors: dict[str, int]
    blocks: dict[str, list[str]]
    real: bool = False

    @property
    def standardised(self) -> Floats:
        return ((self.frame - self.frame.mean()) / self.frame.std()).to_numpy()

    @property
    def design(self) -> Design:
        return Design(
            weights=[(1,)] * (self.frame.shape[1] - self.quarterly) + [GROWTH_WEIGHTS] * self.quarterly,
            factors=list(self.factors.values()),
            membership=np.array([[block in own for block in self.factors] for own in self.blocks.values()]),
        )

    @property
    def request(self) -> dict[str, Any]:
        """The nowcast of the last series under `design`, all but its `data`."""
        return {
            "target": self.frame.columns[-1],
            "series": {name: {"transform": "level", "blocks": own} for name, own in self.blocks.items()},
            "outliers": False,
            "model": {"factors": self.factors},
        }

    def tables(self) -> Iterator[dict[str, Any]]:
        """The monthly and the quarterly series, as tables to upload."""
        monthly, quarterly = self.frame.iloc[:, : -self.quarterly], self.frame.iloc[:, -self.quarterly :]
        for frame in (monthly, quarterly.resample("Q").last()):
            columns = frame.astype(object).where(frame.notna(), None)
            yield {"period": [str(period) for period in frame.index]} | {
                name: columns[name].tolist() for name in frame.columns
            }


def new_york_fed() -> Panel:
    """25 series from 2000 to the vintage of 29 June 2016, with a factor in each of four blocks."""
    factors = dict.fromkeys(["global", "soft", "real", "labor"], 1)
    blocks = {name: ["global", block] if block else ["global"] for name, (_, block) in NEW_YORK_FED.items()}
    if (path := real_file("nyfed/2016-06-29.xls")) is None:
        return _simulated("New York Fed panel (simulated)", "2000-01", 198, 2, factors, blocks)
    raw = pd.read_excel(path, index_col=0, engine="calamine").to_period("M")
    forms = {"lin": raw, "chg": raw.diff(), "pch": 100 * (raw / raw.shift() - 1)}
    forms["pca"] = 100 * ((raw / raw.shift(3)) ** 4 - 1)
    frame = pd.DataFrame({name: forms[form][name] for name, (form, _) in NEW_YORK_FED.items()})
    return Panel("New York Fed panel", frame["2000-01":], 2, factors, blocks, real=True)


def fred_md() -> Panel:
    """FRED-MD's complete series from 1985 to 2019, under their own transform codes, and GDP; four factors."""
    monthly, gdp = real_file("fred/2026-02-MD.csv"), real_file("fred/GDPC1.csv")
    if monthly is None or gdp is None:
        return replace(simulated(420, 126), name="FRED-MD (simulated)")
    table = pd.read_csv(monthly, index_col=0)
    raw = table.iloc[1:].set_axis(pd.to_datetime(table.index[1:]).to_period("M"))
    frame = pd.DataFrame({name: _coded(raw[name], int(code)) for name, code in table.iloc[0].items()})
    frame = frame["1985-01":"2019-12"].dropna(axis=1).copy()
    levels = pd.read_csv(gdp, index_col=0, parse_dates=True).to_period("Q").asfreq("M")["GDPC1"]
    frame["GDPC1"] = 400 * _coded(levels, 5)
    return Panel("FRED-MD", frame, 1, {"global": 4}, {name: ["global"] for name in frame.columns}, real=True)


def simulated(months: int, series: int, quarterly: int = 1) -> Panel:
    blocks = {f"x{number}": ["global"] for number in range(series)}
    return _simulated(
        f"{series:,} series by {months:,} months", "1985-01", months, quarterly, {"global": 4}, blocks
    )


def _coded(values: pd.Series, code: int) -> pd.Series:
    if code == 7:
        return (values / values.shift()).diff()
    logged, differences = divmod(code - 1, 3)
    values = values.apply(np.log) if logged else values
    for _ in range(differences):
        values = values.diff()
    return values


def _simulated(
    name: str, start: str, months: int, quarterly: int, factors: dict[str, int], blocks: dict[str, list[str]]
) -> Panel:
    random, series = np.random.default_rng(0), len(blocks)

    def autoregressions(coefficients: Floats) -> Floats:
        paths = [lfilter([np.sqrt(1 - a**2)], [1, -a], random.standard_normal(months)) for a in coefficients]
        return np.column_stack(paths)

    index = pd.period_range(start, periods=months, freq="M")
    empty = Panel(name, pd.DataFrame(np.nan, index, list(blocks)), quarterly, factors, blocks)
    loads_on = empty.design.loads_on
    common = autoregressions(np.linspace(0.9, 0.3, loads_on.shape[1]))
    values = common @ (random.normal(0.3, 0.4, loads_on.shape) * loads_on).T
    values += autoregressions(random.uniform(-0.4, 0.8, series))
    sums = lfilter(GROWTH_WEIGHTS, [1], values[:, series - quarterly :], axis=0)
    values[:, series - quarterly :] = np.where((index.month % 3 == 0)[:, None], sums, np.nan)
    values[np.arange(months)[:, None] >= months - np.arange(series) % 3] = np.nan
    return replace(empty, frame=pd.DataFrame(values, index, list(blocks)))
