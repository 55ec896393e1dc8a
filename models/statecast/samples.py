"""Public-domain data that statsmodels ships, for the demo, the examples and the tutorial."""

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


def sample_table(name: str) -> pd.DataFrame:
    """A sample by the name that the command line knows it by."""
    samples = {"us": us_quarterly, "us-early": us_early, "us-late": us_late, "nile": nile}
    if name not in samples:
        raise InvalidInput(f"There is no sample {quote(name)}.{suggest(name, samples)}")
    return samples[name]()
