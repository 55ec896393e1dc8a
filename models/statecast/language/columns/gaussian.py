"""A joint normal distribution whose means and covariances are expressions: the Kalman filter, written out.

A covariance that is zero whatever the numbers is left out, so a model pays only for the links that it has.
"""

import math
from typing import NamedTuple

from statecast.language.columns.writer import Writer
from statecast.language.graph import ONE, ZERO
from statecast.system import operations as op
from statecast.system.routine import NET, PRECISION

# A value with no variance may differ from its mean by this share, as in the Kalman filter.
_AGREES = 1e-6


class Variable(NamedTuple):
    kind: str
    position: int


class Gaussian:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self.means: dict[Variable, int] = {}
        self.covariances: dict[Variable, dict[Variable, int]] = {}
        self._first_variances: dict[Variable, int] = {}

    def variance(self, variable: Variable) -> int:
        return self.covariances[variable].get(variable, ZERO)

    def add(self, variable: Variable, mean: int, covariances: dict[Variable, int]) -> None:
        self.means[variable], self.covariances[variable] = mean, {}
        for other, covariance in covariances.items():
            self._set(variable, other, covariance)
        self._first_variances[variable] = self.variance(variable)

    def add_sum(self, variable: Variable, mean: int, slopes: dict[Variable, int]) -> None:
        """One that is linear in the others."""
        w, cross = self._writer, dict[Variable, int]()
        for source, slope in slopes.items():
            for other, covariance in self.covariances[source].items():
                cross[other] = w.apply(NET, cross.get(other, ZERO), w.times(slope, covariance))
        variance = w.total((w.times(slope, cross.get(source, ZERO)) for source, slope in slopes.items()), NET)
        self.add(variable, mean, cross | {variable: variance})

    def forget(self, variable: Variable) -> None:
        """Drop its covariances, which are zero or of no further use."""
        for other in list(self.covariances[variable]):
            self._set(variable, other, ZERO)

    def draw(self, variable: Variable) -> int:
        """Give it a value, by a fresh standard normal, and condition the others on that."""
        if (variance := self.variance(variable)) != ZERO:
            w, precision = self._writer, self._precision(variable)
            surprise = w.times(variance, w.apply(op.SQRT, precision), w.new_input())
            self._condition(variable, surprise, precision)
            self.means[variable] = w.apply(op.ADD, self.means[variable], surprise)
            self.forget(variable)
        return self.means[variable]

    def observe(self, variable: Variable, value: int, seen: int = ONE, *, may_be_exact: bool = True) -> int:
        """Condition on its value, where `seen` is 1. Returns the log density of that value."""
        w, number, mean = self._writer, self._writer.graph.constant, self.means[variable]
        surprise, precision = w.less(value, mean), self._precision(variable)
        self._condition(variable, surprise, w.times(seen, precision))
        deviance, constant = w.times(surprise, surprise, precision), number(math.log(2 * math.pi))
        if may_be_exact:
            is_exact = w.less(ONE, w.apply(op.LESS, ZERO, precision))
            size = w.total([w.times(value, value), w.times(mean, mean), self._first_variances[variable]])
            differs = w.apply(op.LESS, w.times(number(_AGREES**2), size), w.times(surprise, surprise))
            impossible = w.apply(op.CHAIN, w.times(is_exact, differs), number(math.inf))
            constant = w.apply(op.ADD, w.times(constant, w.less(ONE, is_exact)), impossible)
            precision = w.apply(op.ADD, precision, is_exact)
        deviance = w.less(w.apply(op.ADD, deviance, constant), w.apply(op.LOG, precision))
        if seen == ONE:
            self.means[variable] = value
            self.forget(variable)
        return w.apply(op.CHAIN, w.times(number(-0.5), seen), deviance)

    def _precision(self, variable: Variable) -> int:
        return self._writer.apply(PRECISION, self.variance(variable), self._first_variances[variable])

    def _condition(self, variable: Variable, surprise: int, precision: int) -> None:
        """a <- a + K v and P <- P - K F K', for all the others."""
        w = self._writer
        cross = [(other, node) for other, node in self.covariances[variable].items() if other != variable]
        pull, loss = w.times(precision, surprise), w.apply(op.NEGATE, precision)
        for position, (one, covariance) in enumerate(cross):
            self.means[one] = w.apply(op.ADD, self.means[one], w.times(covariance, pull))
            scaled, row = w.times(covariance, loss), self.covariances[one]
            for other, theirs in cross[: position + 1]:
                self._set(one, other, w.apply(NET, row.get(other, ZERO), w.times(scaled, theirs)))

    def _set(self, one: Variable, other: Variable, covariance: int) -> None:
        if covariance == ZERO:
            self.covariances[one].pop(other, None)
            self.covariances[other].pop(one, None)
        else:
            self.covariances[one][other] = self.covariances[other][one] = covariance
