"""The lines of `estimated_params`, and of its `_init` and `_bounds` blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from statecast.errors import InvalidInput, quote, suggest
from statecast.language.dynare.tokens import Tokens, split, words
from statecast.language.priors import settle_prior

Key = tuple[str, ...]
"""(parameter,), ("stderr", name) or ("corr", name, name), with the two names in alphabetical order."""

# Each shape's family, and what its third and fourth numbers are to that family.
_SHAPES = {
    "normal_pdf": ("normal", ()),
    "beta_pdf": ("beta", ("lower", "upper")),
    "gamma_pdf": ("gamma", ("lower",)),
    "weibull_pdf": ("weibull", ("lower",)),
    "inv_gamma_pdf": ("inverse_gamma_1", ("lower",)),
    "inv_gamma1_pdf": ("inverse_gamma_1", ("lower",)),
    "inv_gamma2_pdf": ("inverse_gamma_2", ("lower",)),
    "uniform_pdf": ("uniform", ("lower", "upper")),
}


@dataclass
class Estimated:
    """NaN stands for a field that was left empty."""

    line: int
    start: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    prior: dict[str, dict[str, float]] = field(default_factory=dict)
    prior_mean: float = math.nan

    def as_parameter(self, key: Key, calibrated: float | None, from_calibration: bool) -> dict[str, Any]:
        """As in Dynare, it is simulated at its calibration, and its search may start elsewhere."""
        given = math.nan if calibrated is None else calibrated
        choices = self.start, given if from_calibration else math.nan, self.prior_mean, given
        start = next((choice for choice in choices if not math.isnan(choice)), math.nan)
        if not math.isfinite(start):
            raise InvalidInput(f"{quote(' '.join(key))} has no starting value, calibration or prior.")
        lower, upper = self.lower, self.upper
        if len(key) == 3:
            lower, upper = max(-1.0, lower), min(1.0, upper)
        elif len(key) == 2 and not self.prior:
            lower = max(0.0, lower)
        value = start if calibrated is None else calibrated
        parameter: dict[str, Any] = {"value": value, "estimate": True}
        parameter |= {"start": start} if start != value else {}
        parameter |= {
            name: bound for name, bound in (("lower", lower), ("upper", upper)) if math.isfinite(bound)
        }
        return parameter | ({"prior": self.prior} if self.prior else {})


def key_and_fields(statement: Tokens) -> tuple[Key, list[Tokens]]:
    head, *fields = split(statement, ",")
    key = tuple(words(head))
    if len(key) == 2 and key[0].lower() == "corr" and fields and len(fields[0]) == 1:
        return ("corr", *sorted([key[1], fields[0][0].text])), fields[1:]
    if len(key) == 2 and key[0].lower() == "stderr":
        return ("stderr", key[1]), fields
    if len(key) != 1:
        raise InvalidInput("Start the line with a parameter, with 'stderr name', or with 'corr name, name'.")
    return key, fields


def read_estimated(line: int, fields: list[Tokens], number: Callable[[Tokens], float]) -> Estimated:
    """[start [, lower, upper]] [, shape, mean, sd [, third [, fourth [, scale]]]]"""
    texts = ["".join(words(tokens)).lower() for tokens in fields]
    at = next((position for position, text in enumerate(texts) if text.endswith("_pdf")), len(fields))
    before, after = (
        [number(part) if part else math.nan for part in half] for half in (fields[:at], fields[at + 1 :])
    )
    if len(before) not in (0, 1, 3) or (at < len(fields) and not 2 <= len(after) <= 5):
        raise InvalidInput(
            "Give a start, or a start and two bounds, and then any prior as its shape, mean and sd."
        )
    start, lower, upper, *_ = *before, math.nan, math.nan, math.nan
    estimated = Estimated(line, start, lower, upper)
    if at == len(fields):
        return estimated
    if texts[at] not in _SHAPES:
        raise InvalidInput(f"There is no prior {quote(texts[at])}.{suggest(texts[at], _SHAPES)}")
    (family, limits), (mean, sd, third, fourth, *_) = _SHAPES[texts[at]], [*after, math.nan, math.nan]
    numbers = {"mean": mean, "sd": sd}
    if family == "uniform":
        numbers = {"lower": mean - math.sqrt(3) * sd, "upper": mean + math.sqrt(3) * sd}
    numbers |= {
        name: limit for name, limit in zip(limits, (third, fourth), strict=False) if not math.isnan(limit)
    }
    if family.startswith("inverse_gamma") and sd == math.inf:
        del numbers["sd"]
    if not all(map(math.isfinite, numbers.values())):
        raise InvalidInput(f"The {quote(texts[at])} prior needs a finite mean and sd, and finite limits.")
    estimated.prior, estimated.prior_mean = {family: numbers}, settle_prior(family, numbers, texts[at]).mean
    return estimated
