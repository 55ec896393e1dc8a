"""What can be known of a backtest at submission."""

from collections.abc import Iterator
from contextlib import contextmanager

from statecast.backtesting.benchmarks import OwnPast
from statecast.backtesting.history import Moment
from statecast.backtesting.study import set_up_study
from statecast.data.periods import Frequency, label
from statecast.errors import StatecastError
from statecast.jobs.contract import Plan, Sources
from statecast.limits import Limits
from statecast.nowcasting.fitting import prepare
from statecast.specs.backtest import BacktestRequest

_ARIMA_SECONDS = 0.3
_PREDICTION_SECONDS = 0.05


def plan(request: BacktestRequest, sources: Sources, limits: Limits) -> Plan:
    """Try the first origin, which has the least data, and the last, which has every bad value."""
    study = set_up_study(request, sources, limits)
    first, last = study.refits[0][0], study.refits[-1][-1]
    with naming_origin(first, study.frequency):
        target = study.define_target(request, limits)
    fit_seconds = 0.0
    for moment in dict.fromkeys((first, last)):
        known = study.known(moment)
        with naming_origin(moment, study.frequency):
            if study.reused is None:
                prepared = prepare(request, known, limits, target)
                recipe, start, fit_seconds = prepared.recipe, request.start, prepared.seconds(limits)
            else:
                recipe, start = study.reused.recipe, study.reused.settings.start
            OwnPast.of(recipe, start, known, recipe.panel(known))
    predictions = sum(map(len, study.refits))
    seconds = len(study.refits) * (fit_seconds + _ARIMA_SECONDS) + predictions * _PREDICTION_SECONDS
    return Plan(seconds, parts=len(study.refits))


@contextmanager
def naming_origin(moment: Moment, frequency: Frequency) -> Iterator[None]:
    """The data that a fault is about are not those that the user sees, so say which they are."""
    try:
        yield
    except StatecastError as error:
        where = f"for {label(frequency, moment.period)} at origin {moment.origin}"
        raise type(error)(f"With the data known {where}: {error}") from None
