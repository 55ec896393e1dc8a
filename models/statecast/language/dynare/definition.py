"""Writes what a file says as a definition in our language."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from statecast.errors import InvalidInput, listing, quote
from statecast.language.dynare import commands
from statecast.language.dynare.drifts import drifts_of
from statecast.language.dynare.estimated import Key
from statecast.language.dynare.expressions import Translator, number_text, shifted
from statecast.language.dynare.reading import INPUT, PARAMETER, SHOCK, TREND, VARIABLE, ModFile
from statecast.language.dynare.tokens import Tokens, at_line, closing, options, refusal, split, words
from statecast.language.graph import Symbol
from statecast.language.parser import bare_names

# A warning stays readable.
_MOST_LISTED = 40
# A trend and a drift are the same if they agree to the digits that a calibration is typed with.
_SAME_TREND = 1e-3


def write_definition(file: ModFile, translator: Translator) -> dict[str, Any]:
    with at_line(file.model_line):
        translator.limits.check("max_states", len(file.of(VARIABLE)), "The number of variables")
    if file.trends:
        _Writer(replace(file, trends={}, differences=[]), translator).drop_doubled_trends(file)
    return _Writer(file, translator).definition()


class _Writer:
    def __init__(self, file: ModFile, translator: Translator) -> None:
        self._file, self._translator, self._limits = file, translator, translator.limits
        self._taken = {*file.names}
        self._used: set[str] = set()
        """The declared names that some expression holds."""
        self._derived: dict[str, str] = {}
        self._locals: dict[str, str] = {}
        self._expected: dict[str, str] = {}
        """The variables that stand for an `EXPECTATION`, with their equations."""
        self._in_logs = "loglinear" in file.options
        self._is_demeaned = self._whole_option("prefilter", 0) > 0
        spreads = [*(key for key, size in file.spreads.items() if size), *file.estimated]
        noisy = {key[1] for key in spreads if key[0] == "stderr" and key[1:]}
        self._shocks = {name: name for name in file.of(SHOCK)}
        self._shocks |= {name: self._fresh(f"error_{name}") for name in file.observed if name in noisy}
        # A data column keeps its name, so a variable that differs from its column needs another.
        self._states = {name: name for name in file.of(VARIABLE)}
        for name in file.observed:
            if name in file.trends or name in noisy or self._is_demeaned:
                self._states[name] = self._fresh(name + ("_detrended" if name in file.trends else "_model"))
        self._estimated = {key: self._fresh("_".join(key)) if key[1:] else key[0] for key in file.estimated}

    def definition(self) -> dict[str, Any]:
        file = self._file
        definition: dict[str, Any] = {"equations": self._equations()}
        self._add_observations(definition)
        definition["inputs"] = [
            {"name": name, "default": file.guesses.get(name, 0.0)} for name in file.of(INPUT)
        ]
        definition["shocks"] = self._shock_entries()
        steady_state = self._steady_state()
        definition["parameters"] = self._parameters()
        definition["presample"] = self._whole_option("presample", 0)
        definition["skipped"] = _shortened(
            f"{word} ({_lines(lines)})" for word, lines in file.skipped.items()
        )
        definition["differences"] = _shortened(file.differences)
        return {key: value for key, value in definition.items() if value} | {"steady_state": steady_state}

    def drop_doubled_trends(self, file: ModFile) -> None:
        """Dynare ignores the drift in `y = y(-1) + g`, so files give it again in `observation_trends`.

        Here the equations carry it. This writer's file is `file` without its trends.
        """
        definition = self.definition()
        drifts = {} if self._is_demeaned else drifts_of(definition, self._limits)
        values = file.values | {
            key[0]: definition["parameters"][key[0]]["value"] for key in file.estimated if not key[1:]
        }
        for name in [name for name in file.trends if self._states[name] in drifts]:
            tokens, drift = file.trends.pop(name), drifts[self._states[name]]
            try:
                slope = self._translator.number(tokens, tokens[0].line, values)
            except InvalidInput:
                slope = math.nan
            if not math.isclose(slope, drift, rel_tol=_SAME_TREND):
                how = f"the equations themselves make it drift, by {drift:g} a period"
                file.differs(tokens[0].line, f"the trend of {name}", how)

    def _fresh(self, name: str) -> str:
        candidates = (f"{name}_{number}" if number > 1 else name for number in range(1, len(self._taken) + 2))
        chosen = next(candidate for candidate in candidates if candidate not in self._taken)
        self._taken.add(chosen)
        self._limits.check("max_series", len(self._taken), "The number of names in the file")
        return chosen

    def _whole_option(self, name: str, default: int) -> int:
        tokens = self._file.options.get(name)
        if tokens is None:
            return default
        text = "".join(words(tokens)).strip("[]") or "1"
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise refusal(tokens[0].line, f"The option '{name}' takes one whole number.")
        return int(text)

    def _parameter(self, name: str, lead: int) -> str | None:
        """Dynare lets a parameter have a lead, which does nothing."""
        if name not in self._file.names or self._file.names[name].kind != PARAMETER:
            return None
        self._used.add(name)
        return name

    def _in_model(self, name: str, lead: int, depth: int = 0) -> str | None:
        file, declared = self._file, self._file.names.get(name)
        if name in self._locals:
            return None if lead else self._locals[name]
        if name in self._expected:
            return str(Symbol(name, -lead))
        if declared is None or declared.kind == PARAMETER:
            return self._parameter(name, lead)
        self._limits.check("max_lags", abs(lead), f"The lead or lag of {quote(name)}")
        self._used.add(name)
        lead -= name in file.predetermined

        def trend(shift: int) -> str:
            resolve = shifted(partial(self._in_model, depth=depth + 1), shift)
            return f"({self._translator.rewrite(declared.trend, resolve, depth + 1)})"

        if declared.kind == TREND:
            # The equations hold at any level of the trend, so this period's is taken as 1.
            up, down, level = (" + ", " - ", "0") if declared.in_logs else ("*", "/", "1")
            steps = [up + trend(k) for k in range(1, lead + 1)] + [down + trend(-k) for k in range(-lead)]
            return f"({level}{''.join(steps)})" if steps else level
        text = str(Symbol(self._states.get(name, name), -lead))
        if declared.kind == SHOCK and file.guesses.get(name):
            return f"({number_text(file.guesses[name])} + {text})"
        text = f"exp({text})" if declared.kind == VARIABLE and self._in_logs else text
        return f"({text}{' + ' if declared.in_logs else '*'}{trend(lead)})" if declared.trend else text

    def _equations(self) -> list[str]:
        file, equations = self._file, []
        for statement in map(self._without_expectations, file.model):
            line = statement[0].line
            tags, start = options(statement, 0) if statement[0].text == "[" else ({}, 0)
            if statement[0].text == "#" and len(statement) == 2:
                file.differs(line, "".join(words(statement)), commands.SCRIPT_IN_MODEL)
            elif statement[0].text == "#":
                self._define_local(statement)
            elif "static" in tags and not file.steady_state:
                raise refusal(line, "A [static] equation is not supported without a 'steady_state_model'.")
            elif "static" not in tags:
                sides = [
                    self._translator.text(side, line, self._in_model)
                    for side in split(statement[start:], "=")
                ]
                if len(sides) > 2:
                    raise refusal(line, "The equation has two '=' signs. Is a ';' missing?")
                equations.append(" = ".join([*sides, "0"][:2]))
            if "mcp" in tags:
                file.differs(line, "mcp", "the bound is not enforced")
        variables = file.of(VARIABLE)
        if absent := [name for name in variables if name not in self._used]:
            raise refusal(file.names[absent[0]].line, f"No equation holds the variable {listing(absent)}.")
        if len(equations) != len(variables):
            raise refusal(
                file.model_line, f"The model has {len(equations)} equations for {len(variables)} variables."
            )
        if not (file.is_linear or file.guesses or file.steady_state):
            moving = {*self._states.values(), *self._expected}
            if not all(
                self._translator.is_linear(side, moving) for text in equations for side in text.split("=")
            ):
                file.differences.append(commands.NO_STEADY_STATE)
        return [*equations, *self._expected.values()]

    def _without_expectations(self, statement: Tokens) -> Tokens:
        """`EXPECTATION(-2)(x)` is the second lag of a variable that equals `x(+2)`. Inner ones come first."""
        for at in reversed(range(len(statement) - 1)):
            word, line, _ = first = statement[at]
            if word.lower() != "expectation" or statement[at + 1].text != "(" or word in self._file.names:
                continue
            middle = closing(statement, at + 1) + 1
            found = re.fullmatch(r"\((?:-([0-9]{1,4})|0)\)\(", "".join(words(statement[at + 1 : middle + 1])))
            if not found:
                raise refusal(line, "Write an earlier expectation as 'EXPECTATION(-1)(x)'.")
            stop, name = closing(statement, middle), self._fresh("expectation")
            ahead = shifted(self._in_model, int(found[1] or 0))
            self._expected[name] = (
                f"{name} = {self._translator.text(statement[middle + 1 : stop], line, ahead)}"
            )
            self._limits.check("max_states", len(self._expected), "The number of expectations")
            statement = [
                *statement[:at],
                first._replace(text=name),
                *statement[at + 1 : middle],
                *statement[stop + 1 :],
            ]
        return statement

    def _define_local(self, statement: Tokens) -> None:
        """One in parameters alone is a derived parameter. Any other is written out where it is used.

        As in Dynare 3, one may take the place of a parameter that nothing has read yet.
        """
        line, (_, name, equals) = statement[0].line, [*words(statement), "", ""][:3]
        if equals != "=" or not name.isidentifier():
            raise refusal(line, "Write a local as '# name = expression;'.")
        text = self._translator.text(statement[3:], line, self._in_model)
        is_taken = name in self._used or (name,) in self._file.estimated
        if name in self._file.names and (is_taken or not self._parameter(name, 0)):
            raise refusal(line, f"The local {quote(name)} needs a name of its own.")
        is_constant = all(other in self._derived or self._parameter(other, 0) for other in bare_names(text))
        if is_constant and "[" not in text and "steady_state(" not in text:
            self._locals[name] = name if name in self._file.names else self._fresh(name)
            self._derived[self._locals[name]] = text
        else:
            self._locals[name] = f"({text})"
            self._used.discard(name)

    def _add_observations(self, definition: dict[str, Any]) -> None:
        file, observations, time = self._file, list[Any](), self._fresh("time")
        for name in dict.fromkeys(file.observed):
            state, line = self._states[name], file.names[name].line
            terms = [state]
            if name in file.trends:
                slope = self._translator.text(file.trends[name], line, self._parameter)
                terms.append(
                    f"({slope})*{time}" if slope[0] != "(" or ")" in slope[:-1] else f"{slope}*{time}"
                )
            if self._is_demeaned and name in file.trends:
                raise refusal(
                    file.trends[name][0].line, "A trend is not supported together with 'prefilter'."
                )
            terms += [f"mean({name}) - steady_state({state})"] * self._is_demeaned
            terms += [self._shocks[name]] if name in self._shocks else []
            equation = name if state == name else f"{name} = {' + '.join(terms)}"
            if name in file.trends and name not in self._shocks:
                definition["equations"].append(equation)
                equation = name
            takes_logs = self._in_logs and "logdata" not in file.options
            observations.append({"equation": equation, "transform": "log"} if takes_logs else equation)
        if not file.trends.keys().isdisjoint(file.observed):
            definition["equations"].append(f"{time} = {time}[-1] + 1")
            definition["initial"] = {time: {"mean": self._whole_option("first_obs", 1) - 1, "variance": 0}}
        definition["observations"] = observations

    def _size(self, key: Key) -> str | float:
        return self._estimated.get(key) or self._file.spreads.get(key, 0.0)

    def _shock_entries(self) -> dict[str, dict[str, Any]]:
        file = self._file
        sds = {name: self._size(("stderr", name)) for name in self._shocks}
        shocks: dict[str, dict[str, Any]] = {
            self._shocks[name]: {"sd": sd if isinstance(sd, str) else abs(sd)} for name, sd in sds.items()
        }
        for key in {**file.spreads, **file.estimated}:
            if len(key) == 2 and key[1] not in self._shocks and self._size(key):
                raise refusal(
                    file.names[key[1]].line,
                    f"{quote(key[1])} has a measurement error, but is not in 'varobs'.",
                )
            if len(key) == 3 and self._size(key) and sds.get(key[1]) and sds.get(key[2]):
                one, other = key[1:]
                size = (
                    self._size(key)
                    if key[0] == "corr"
                    else f"{file.spreads[key]!r}/({sds[one]}*{sds[other]})"
                )
                shocks[self._shocks[one]].setdefault("correlations", {})[self._shocks[other]] = size
        return shocks

    def _calibration(self, key: Key) -> float | None:
        """An estimated shock with no size has none here, though Dynare would leave it at zero."""
        spreads = self._file.spreads
        if len(key) == 1:
            value = self._file.values.get(key[0], math.nan)
            return value if math.isfinite(value) else None
        if len(key) == 2:
            return abs(spreads.get(key, 0.0)) or None
        product = abs(math.prod(spreads.get(("stderr", name), 0.0) for name in key[1:]))
        return spreads.get(key, spreads.get(("cov", *key[1:]), 0.0) / product if product else None)

    def _steady_state(self) -> dict[str, float | str]:
        """Each line of `steady_state_model` becomes a derived parameter, since a later line may read it."""
        file, latest = self._file, dict[str, str]()
        last = {statement[0].text: position for position, statement in enumerate(file.steady_state)}

        def resolve(name: str, lead: int) -> str | None:
            kind = file.names[name].kind if name in file.names else None
            if name in latest or lead:
                return None if lead else latest[name]
            if kind == PARAMETER and name not in last:
                return self._parameter(name, 0)
            value = file.values.get(name) if kind in (None, PARAMETER) else file.guesses.get(name, 0.0)
            return None if value is None else number_text(value)

        for position, statement in enumerate(file.steady_state):
            name, line, _ = statement[0]
            if words(statement[1:2]) != ["="] or not name.isidentifier():
                raise refusal(line, "Write each line of 'steady_state_model' as 'name = expression;'.")
            if (name,) in file.estimated:
                raise refusal(line, f"{quote(name)} is set here, so it cannot be estimated too.")
            text = self._translator.text(statement[2:], line, resolve)
            is_final = position == last[name] and self._parameter(name, 0)
            latest[name] = name if is_final else self._fresh(f"{name}_ss" if name in file.names else name)
            self._derived[latest[name]] = text

        read = {name for text in self._derived.values() for name in bare_names(text)}
        levels: dict[str, float | str] = {}
        for name, state in self._states.items():
            if name in latest:
                text = latest[name] if latest[name] in read else self._derived.pop(latest[name])
                levels[state] = f"log({text})" if self._in_logs else text
            elif (guess := file.guesses.get(name)) is not None and (guess > 0 or not self._in_logs):
                levels[state] = math.log(guess) if self._in_logs else guess
        return levels

    def _parameters(self) -> dict[str, Any]:
        file, parameters = self._file, dict[str, Any]()
        for name in file.of(PARAMETER):
            if (value := self._derived.get(name, self._calibration((name,)))) is not None:
                parameters[name] = value
        for key, entry in file.estimated.items():
            with at_line(entry.line):
                parameters[self._estimated[key]] = entry.as_parameter(
                    key, self._calibration(key), file.from_calibration
                )
        if lacking := [name for name in file.of(PARAMETER) if name in self._used and name not in parameters]:
            if causes := [file.unknown[name] for name in lacking if name in file.unknown]:
                raise InvalidInput(f"{causes[0]} So {listing(lacking)} has no value. Write it as a number.")
            raise refusal(
                file.names[lacking[0]].line,
                f"No value is given to {listing(lacking)}. No other file is read, so set each in this one.",
            )
        for name, given in parameters.items():
            if name in file.names and (description := file.names[name].description):
                parameters[name] = (given if isinstance(given, dict) else {"value": given}) | {
                    "description": description
                }
        return parameters | {name: text for name, text in self._derived.items() if name not in parameters}


def _lines(numbers: list[int]) -> str:
    shown = _shortened(map(str, dict.fromkeys(numbers)), 5)
    return f"line{'s' * (len(shown) > 1)} {', '.join(shown)}"


def _shortened(items: Iterable[str], most: int = _MOST_LISTED) -> list[str]:
    every = list(items)
    return every if len(every) <= most else [*every[:most], f"and {len(every) - most} more"]
