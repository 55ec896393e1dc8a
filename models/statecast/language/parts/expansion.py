"""Decides which series each part belongs to, and joins what the parts write to what the user wrote."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.jobs.contract import Json
from statecast.language.parts.arima import is_integrated, write_arima
from statecast.language.parts.calendar import Column
from statecast.language.parts.draft import Draft, Site
from statecast.language.parts.structural import write_cycle, write_regressor, write_seasonal, write_trend
from statecast.limits import Limits
from statecast.specs.model import EquationModel
from statecast.specs.parts import Arima, Cycle, Part, Parts, Seasonal, Trend

_Kind = TypeVar("_Kind")
_SIZES = {"variance", "sd", "scale"}


@dataclass
class _Observation:
    entry: Json
    """As an object, whose equation is the user's."""
    name: str
    right: str
    is_state: bool
    """Whether it is the bare name of a state, to which nothing can be added."""
    added: list[str] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    waves: list[tuple[float, int]] = field(default_factory=list)

    def written(self) -> Json | str:
        terms = " + ".join(filter(None, [self.right, *self.added]))
        entry = self.entry | ({"equation": f"{self.name} = {terms}"} if self.added else {})
        return entry if len(entry) > 1 else entry["equation"]


def expand(
    spec: EquationModel, columns: Mapping[str, Column], limits: Limits, stand_in: Column | None = None
) -> Json:
    """The same model with no `parts`. The user's lists keep their positions, which refusals quote.

    `stand_in` gives the calendar where `columns` do not.
    """
    own = spec.model_dump(exclude_defaults=True, exclude={"parts"})
    expansion = _Expansion(own, spec.parts or Parts(), columns, limits, stand_in)
    expansion.write()
    return expansion.definition()


def _words(*texts: Any) -> set[str]:
    return set(re.findall(r"\w+", json.dumps(texts, ensure_ascii=False)))


def _listed(given: _Kind | list[_Kind] | None, kind: str) -> list[tuple[str, _Kind]]:
    """Each with its field."""
    if isinstance(given, list):
        return [(f"model.parts.{kind}[{index}]", each) for index, each in enumerate(given)]
    return [] if given is None else [(f"model.parts.{kind}", given)]


def _named(parts: Parts) -> Iterator[tuple[str, str, Part]]:
    """Each part's field and name. Several of a kind go by their series, their periods, or else by number."""
    for kind in ("trend", "seasonal", "cycle", "arma", "arima"):
        several: list[tuple[str, Part]] = _listed(getattr(parts, kind), kind)
        if kind == "seasonal":  # The shorter of two keeps the waves that they share.
            several.sort(key=lambda pair: getattr(pair[1], "period", None) or 0)
        for number, (place, part) in enumerate(several, 1):
            name = f"{part.series}_{kind}" if part.series else kind
            if sum(not other.name and other.series == part.series for _, other in several) > 1:
                name += str(int(part.period or 0) or "") if isinstance(part, Seasonal) else str(number)
            yield place, part.name or name, part


def _as_name(column: str) -> str:
    name = "_".join(re.findall(r"\w+", column))
    return column if column.isidentifier() else name if name.isidentifier() else "y"


def _check_name(name: str, place: str) -> None:
    if not name.isidentifier():
        raise InvalidInput(
            f"`{place}` has {quote(name)}, which is not a name: use letters, digits and '_'. The request's "
            "`series` can map a name to a column that is called anything."
        )


class _Expansion:
    def __init__(
        self, own: Json, parts: Parts, columns: Mapping[str, Column], limits: Limits, stand_in: Column | None
    ) -> None:
        self.own, self.parts, self.columns, self.stand_in = own, parts, columns, stand_in
        self.draft = Draft(limits, own.get("parameters", {}))
        self.named = list(_named(parts))
        self.regressors = _listed(parts.regressors, "regressors")
        self.inputs = {(i if isinstance(i, str) else i["name"]): i for i in own.get("inputs", [])}
        self.inputs |= {r.name: r.name for _, r in self.regressors if r.name not in self.inputs}
        equations, entries = own.get("equations", []), own.get("observations", [])
        limits.check("max_series", len(entries) + len(self.inputs), "The number of the model's series")
        states = _words([text.partition("=")[0] for text in equations], [name for _, name, _ in self.named])
        self.observations = []
        for given in entries or ([] if equations else [self._only_series(states)]):
            entry = {"equation": given} if isinstance(given, str) else given
            name, _, right = (side.strip() for side in entry["equation"].partition("="))
            if not right and not name.isidentifier():
                entry, name = {"column": name} | entry | {"equation": _as_name(name)}, _as_name(name)
            _check_name(name, "model.observations")
            self.observations.append(_Observation(entry, name, right, not right and name in states))
        if len(self.observations) == 1 and len(offered := self._offered()) == 1:
            (only,) = self.observations
            if only.name not in columns:  # One observation and one series can only mean each other.
                only.entry = {"column": offered[0]} | only.entry
        sizes = [list(shock.values()) for shock in own.get("shocks", {}).values()]
        self.used = _words(equations, sizes, [o.name if o.is_state else o.right for o in self.observations])

    def _offered(self) -> list[str]:
        offered = [name for name in self.columns if name not in self.inputs]
        return [name for name in offered if self.columns[name].is_chosen] or offered

    def _only_series(self, taken: set[str]) -> str:
        """The observation of a model that lists none."""
        if not (offered := self._offered()) or "y" in offered:
            return "y"
        if len(offered) > 1:
            raise InvalidInput(
                f"The data have {listing(offered)}. Say which of them the parts describe, as in "
                f'"observations": {json.dumps(offered[:1], ensure_ascii=False)}, beside `parts`.'
            )
        return "y" if offered[0] in {*taken, "noise", "constant"} else _as_name(offered[0])

    def write(self) -> None:
        places: dict[str, str] = {}
        for place, name, part in self.named:
            _check_name(name, place)
            if places.setdefault(name, place) != place:
                raise InvalidInput(
                    f"`{places[name]}` and `{place}` are both {quote(name)}. Give one a `name`."
                )
            owner = self._owner(place, name, part.series)
            site = self._site(place, name, owner)
            if isinstance(part, Trend):
                write_trend(self.draft, site, part)
            elif isinstance(part, Seasonal):
                write_seasonal(self.draft, site, part, owner.waves if owner else [])
            elif isinstance(part, Cycle):
                write_cycle(self.draft, site, part)
            elif isinstance(part, Arima):
                write_arima(self.draft, site, part)
            if owner and name not in self.used:
                owner.added.append(name)
                owner.parts.append(part)
        self._write_regressors()
        for observation in self.observations:
            if not observation.is_state:
                self._complete(observation)

    def _write_regressors(self) -> None:
        for place, regressor in self.regressors:
            _check_name(regressor.name, place)
            owner = self._owner(place, "", regressor.series)
            assert owner is not None
            name = self._own_name(owner, f"{regressor.name}{f'_lag{regressor.lag}' * bool(regressor.lag)}")
            term = write_regressor(self.draft, self._site(place, f"{name}_coefficient", owner), regressor)
            if term in owner.added:
                raise InvalidInput(f"`{place}`: {quote(regressor.name)} is listed twice. Keep one.")
            owner.added.append(term)

    def _owner(self, place: str, name: str, series: str | None) -> _Observation | None:
        """The observation that a part is added to or, if equations use it, that gives it its scale."""
        names = [observation.name for observation in self.observations]
        if series is not None and series not in names:
            raise InvalidInput(
                f"`{place}.series` is {quote(series)}, which is not an observation.{suggest(series, names)}"
            )
        fitting = [o for o in self.observations if series in (None, o.name)]
        if name in self.used:
            return max(fitting, key=lambda o: name in _words(o.name, o.right), default=None)
        fitting = [observation for observation in fitting if not observation.is_state]
        if len(fitting) != 1:
            advice = "Give it a `series`" if fitting else "Write an observation as 'column = expression'"
            raise InvalidInput(f"No equation uses `{place}`, and no one observation takes it. {advice}.")
        return fitting[0]

    def _site(self, place: str, name: str, owner: _Observation | None) -> Site:
        if owner is None:
            return Site(place, name, None, None)
        # A model runs on the finest calendar of its series.
        read = [
            self.columns.get(o.name) or self.columns.get(o.entry.get("column", "")) for o in self.observations
        ]
        finest = max(filter(None, read), key=lambda column: column.frequency.per_year, default=self.stand_in)
        return Site(place, name, owner.name, finest)

    def _own_name(self, observation: _Observation, name: str) -> str:
        return f"{observation.name}_{name}" if len(self.observations) > 1 else name

    def _complete(self, observation: _Observation) -> None:
        """Adds its constant and its noise. An equation that the user wrote gets them only when asked."""
        is_bare, arimas = not observation.right, [p for p in observation.parts if isinstance(p, Arima)]
        has_trend = any(isinstance(part, Trend) for part in observation.parts)
        wanders = has_trend or any(map(is_integrated, arimas))
        if has_trend + bool(self.parts.constant) + any(map(is_integrated, arimas)) > 1:
            raise InvalidInput(
                f"No data could tell apart the levels of the parts of {quote(observation.name)}. Keep one of "
                "the trend, the constant and the differences."
            )
        constant, noise = (self._own_name(observation, name) for name in ("constant", "noise"))
        if self.parts.constant or (self.parts.constant is None and is_bare and not wanders):
            self.draft.estimated(constant, f"mean({observation.name})")
            observation.added[:0] = [constant] * (constant not in self.used)
        if self.parts.noise or (self.parts.noise is None and is_bare and not arimas):
            start = self._site("model.parts.noise", noise, observation).variance(4)
            self.draft.shocks[noise] = {"variance": self.draft.estimated(f"{noise}_variance", start, lower=0)}
            observation.added += [noise] * (noise not in self.used)

    def definition(self) -> Json:
        own, draft, initial = self.own, self.draft, self.own.get("initial", {})
        shocks = dict(draft.shocks)
        for name, given in own.get("shocks", {}).items():
            shocks[name] = given if _SIZES & given.keys() else shocks.get(name, {}) | given
        parameters = dict(draft.parameters)
        for name, given in draft.given.items():
            is_patch = isinstance(given, dict) and isinstance(parameters.get(name), dict)
            parameters[name] = parameters[name] | given if is_patch else given
        definition = own | {
            "equations": [*own.get("equations", []), *draft.equations, *draft.workings],
            "observations": [observation.written() for observation in self.observations],
            "inputs": own.get("inputs", []) + list(self.inputs)[len(own.get("inputs", [])) :],
            "shocks": shocks,
            "initial": initial if initial == "diffuse" else dict.fromkeys(draft.diffuse, "diffuse") | initial,
            "split": own.get("split") or [o.name for o in self.observations if not o.is_state],
        }
        return definition | {"parameters": self._in_use(parameters, definition)}

    def _in_use(self, parameters: Json, definition: Json) -> Json:
        """Without the variances of shocks that the user sized. A misspelt name must not pass unnoticed."""
        used, made = _words(definition | {"parameters": list(parameters.values())}), self.draft.parameters
        for name, given in self.draft.given.items():
            hint = suggest(name, made)
            is_meant_for_a_part = hint.endswith("?") or "equations" not in self.own
            if name not in used and not isinstance(given, str) and is_meant_for_a_part:
                raise InvalidInput(f"`model.parameters` has {quote(name)}, which nothing uses.{hint}")
        return {name: given for name, given in parameters.items() if name in used or name not in made}
