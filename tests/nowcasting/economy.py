"""A simulated economy, published as raw levels, whose true growth is known."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency

FIRST_MONTH = 2005 * 12
SEASON = np.array([-8, -6, 1, 0, 2, 4, 3, -9, 2, 3, 1, 7]) / 100


def monthly(name, values, first=FIRST_MONTH, transform=None):
    values = np.asarray(values, float)
    return Series(name, Frequency.MONTHLY, first + np.arange(len(values)), values, transform)


def quarterly(name, values, first=FIRST_MONTH // 3):
    return Series(name, Frequency.QUARTERLY, first + np.arange(len(values)), np.asarray(values, float))


class Economy:
    """Monthly indicators through 2019-12 by default, and a GDP that lacks its last quarter."""

    def __init__(self, months=180, seed=0, shocks=None):
        random = np.random.default_rng(seed)
        self.cycle = lfilter([1], [1, -0.7], random.normal(size=months))
        for month, size in (shocks or {}).items():
            self.cycle[month] += size

        def index(loading, noise):
            return 100 * np.exp(np.cumsum(0.3 + loading * self.cycle + random.normal(0, noise, months)) / 100)

        self.gdp = index(0.3, 0.1).reshape(-1, 3).mean(axis=1)
        self.growth = 100 * (self.gdp[-1] / self.gdp[-2] - 1)
        self.series = {
            series.name: series
            for series in (
                monthly("output", index(0.6, 0.4)),
                monthly("orders", index(0.8, 0.8)),
                monthly("jobs", index(0.2, 0.2)[:-1]),
                monthly("sales", index(0.5, 0.5) * np.exp(np.resize(SEASON, months))),
                monthly("survey", self.cycle * 5 + random.normal(0, 4, months)),
                monthly("rain", random.normal(size=months)),
                quarterly("gdp", self.gdp[:-1]),
            )
        }

    def data(self, *more, only=None):
        """With series added, or put in place of those of the same name."""
        kept = {name: series for name, series in self.series.items() if only is None or name in only}
        return Dataset(tuple((kept | {series.name: series for series in more}).values()))

    def changed(self, name, rows, values):
        altered = self.series[name].values.copy()
        altered[rows] = values
        return replace(self.series[name], values=altered)
