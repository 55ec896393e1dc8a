"""Seasonal ARIMA, with the signs of statsmodels and R: `x = ar1*x[-1] + e + ma1*e[-1]`.

A polynomial is estimated in its partial autocorrelations, so that plain bounds keep its roots outside the
unit circle (Barndorff-Nielsen and Schou, 1973). Its coefficients are derived from them.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from statecast.errors import InvalidInput, listing
from statecast.language.graph import Symbol
from statecast.language.parts.draft import Draft, Site
from statecast.specs.parts import Arima

# Short of one, so that the start stays stationary, by far less than any sample could tell.
_LARGEST = 0.9999
# Off zero, where an autoregression and a moving average cancel and the likelihood has a ridge.
_FIRST_AUTOCORRELATION = 0.3

Polynomial = dict[int, str]
"""The name of the coefficient at each lag."""


class Orders(NamedTuple):
    ar: int
    differences: int
    ma: int


def orders_of(arima: Arima) -> tuple[Orders, Orders]:
    """The plain ones, and the seasonal ones."""
    ar, *differences, ma = arima.order
    return Orders(ar, sum(differences), ma), Orders(*(arima.seasonal_order or [0, 0, 0])[:3])


def is_integrated(arima: Arima) -> bool:
    return any(orders.differences for orders in orders_of(arima))


def write_arima(draft: Draft, site: Site, arima: Arima) -> None:
    plain, seasonal = orders_of(arima)
    period = _period(site, arima) if any(seasonal) else 0
    deepest = Orders(*(own + period * other for own, other in zip(plain, seasonal, strict=True)))
    draft.reserve(site, max(deepest.ar, 1) + deepest.differences + deepest.ma, lag=max(deepest))
    if arima.drift and not deepest.differences:
        raise InvalidInput(f"`{site.field}` has `drift` but no differences. For a mean, use `constant`.")

    name = site.name
    stationary = f"{name}_differenced" if deepest.differences else name
    ar = _polynomial(draft, f"{name}_ar", plain.ar, 1, "-")
    ma = _polynomial(draft, f"{name}_ma", plain.ma, 1, "+")
    seasonal_ar = _polynomial(draft, f"{name}_seasonal_ar", seasonal.ar, period, "-")
    seasonal_ma = _polynomial(draft, f"{name}_seasonal_ma", seasonal.ma, period, "+")
    shock = draft.shock(name, site.variance(2))
    terms = [*_lagged(stationary, ar, seasonal_ar, "-"), f"+ {shock}", *_lagged(shock, ma, seasonal_ma, "+")]
    if not deepest.differences:
        draft.equations.append(_equation(name, terms))
        return
    draft.workings.append(_equation(stationary, terms))
    summed = _undifferenced(name, [1] * plain.differences + [period] * seasonal.differences)
    drift = [f"+ {draft.estimated(f'{name}_drift', 0)}"] if arima.drift else []
    draft.equations.append(_equation(name, [*summed, *drift, f"+ {stationary}"]))
    draft.diffuse.append(name)


def _period(site: Site, arima: Arima) -> int:
    given = (arima.seasonal_order or [])[3:]
    period = given[0] if given else round(site.season("it as the fourth number of `seasonal_order`"))
    if period < 2:
        raise InvalidInput(f"`{site.field}.seasonal_order` has the period {period}, but needs 2 or more.")
    return period


def _equation(name: str, terms: list[str]) -> str:
    return f"{name} = {' '.join(terms).removeprefix('+ ')}"


def _lagged(name: str, plain: Polynomial, seasonal: Polynomial, cross_sign: str) -> list[str]:
    """The signed terms of two polynomials' product, without its leading one."""
    alone = [f"+ {factor}*{Symbol(name, lag)}" for lag, factor in (*plain.items(), *seasonal.items())]
    pairs = product(plain, seasonal)
    return alone + [f"{cross_sign} {plain[i]}*{seasonal[j]}*{Symbol(name, i + j)}" for i, j in pairs]


def _undifferenced(name: str, steps: list[int]) -> list[str]:
    """The signed terms in the past that, with the differences over these steps, give the present."""
    weights = [1]
    for step in steps:
        weights = [now - then for now, then in zip(weights + [0] * step, [0] * step + weights, strict=True)]
    return [
        f"{'+' if weight < 0 else '-'} {f'{abs(weight)}*' * (abs(weight) > 1)}{Symbol(name, lag)}"
        for lag, weight in enumerate(weights)
        if lag and weight
    ]


def _polynomial(draft: Draft, stem: str, order: int, step: int, sign: str) -> Polynomial:
    """Declares the coefficients of 1 - c1 L - ... or 1 + c1 L + ..., as `sign` says."""
    names = [f"{stem}{lag}" for lag in range(1, order + 1)]
    if not draft.given.keys().isdisjoint(names):
        _declare_directly(draft, names, is_autoregressive=sign == "-")
    else:
        _derive(draft, names, sign)
    return {step * lag: name for lag, name in enumerate(names, 1)}


def _derive(draft: Draft, names: list[str], sign: str) -> None:
    """Durbin and Levinson's recursion. A lone coefficient is its own partial autocorrelation."""
    current: list[str] = []
    for order, name in enumerate(names, 1):
        start = _FIRST_AUTOCORRELATION if order == 1 and sign == "-" else 0
        partial = f"{name}_partial" if len(names) > 1 else name
        draft.estimated(partial, start, lower=-_LARGEST, upper=_LARGEST)
        steps = [f"{own} {sign} {partial}*{other}" for own, other in zip(current, current[::-1], strict=True)]
        current = names if order == len(names) else [f"_{own}_of_{order}" for own in names[:order]]
        for own, expression in zip(current, [*steps, partial], strict=True):
            draft.parameters.setdefault(own, expression)


def _declare_directly(draft: Draft, names: list[str], *, is_autoregressive: bool) -> None:
    """A coefficient that the user sets cannot be derived. A stationary start then keeps the roots outside."""
    bounds = {"lower": -_LARGEST, "upper": _LARGEST} if len(names) == 1 else {}
    entries = [draft.given.get(draft.estimated(name, 0, **bounds), 0) for name in names]
    values = [entry.get("value", 0) if isinstance(entry, dict) else entry for entry in entries]
    if not is_autoregressive or any(isinstance(value, str) for value in values):
        return
    if np.abs(np.roots([-1, *values])).max() > _LARGEST:
        raise InvalidInput(
            f"{listing(names)} start at {', '.join(f'{value:g}' for value in values)}, which is not "
            "stationary. Give each a `value` under `parameters` so that it is, or take a difference."
        )
