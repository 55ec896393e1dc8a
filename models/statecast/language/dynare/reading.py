"""Goes through a file's statements in order, and gathers what they say.

A file is a script, which may change parameters and shocks between its commands. The values that count are
those at its first `estimation` or, if it has none, at its first `stoch_simul`.
"""

import math
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from statecast.errors import InvalidInput, LimitExceeded, listing, quote, suggest
from statecast.language.dynare import commands
from statecast.language.dynare.estimated import Estimated, Key, key_and_fields, read_estimated
from statecast.language.dynare.expressions import Translator
from statecast.language.dynare.tokens import Stream, Token, Tokens, at_line, options, refusal, split, words

VARIABLE, SHOCK, INPUT, PARAMETER, TREND = "var", "varexo", "varexo_det", "parameters", "trend_var"
_MATLAB_OPENINGS = ("if", "for", "parfor", "while", "switch", "try")
_MATLAB_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")


@dataclass(frozen=True)
class Declared:
    kind: str
    line: int
    description: str | None
    trend: Tokens = ()
    """A variable's deflator, or a trend's growth factor."""
    in_logs: bool = False
    """Whether that is added, and not multiplied."""


@dataclass
class ModFile:
    """What a file says, in its own names."""

    names: dict[str, Declared] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    """Of parameters, and of plain MATLAB variables."""
    guesses: dict[str, float] = field(default_factory=dict)
    """From `initval`."""
    unknown: dict[str, str] = field(default_factory=dict)
    """Why each assignment that could not be followed was not."""
    predetermined: set[str] = field(default_factory=set)
    model: list[Tokens] = field(default_factory=list)
    model_line: int = 0
    is_linear: bool = False
    steady_state: list[Tokens] = field(default_factory=list)
    spreads: dict[Key, float] = field(default_factory=dict)
    """By the keys of `estimated`, and by ("cov", name, name)."""
    estimated: dict[Key, Estimated] = field(default_factory=dict)
    from_calibration: bool = False
    observed: list[str] = field(default_factory=list)
    trends: dict[str, Tokens] = field(default_factory=dict)
    options: dict[str, Tokens] = field(default_factory=dict)
    """Those of the command that counts."""
    skipped: dict[str, list[int]] = field(default_factory=dict)
    """The lines that start with each word."""
    differences: list[str] = field(default_factory=list)

    def of(self, *kinds: str) -> list[str]:
        return [name for name, declared in self.names.items() if declared.kind in kinds]

    def differs(self, line: int, what: str, how: str) -> None:
        self.differences.append(f"Line {line}: {quote(what)} is not followed: {how}.")


def read_file(tokens: list[Token], translator: Translator) -> ModFile:
    return _Reader(tokens, translator).read()


class _Reader:
    def __init__(self, tokens: list[Token], translator: Translator) -> None:
        self._stream, self._translator, self._file = Stream(tokens), translator, ModFile()
        estimates = any(a.text.lower() == "estimation" and b.text in ("(", ";") for a, b in pairwise(tokens))
        self._counts = ("estimation",) if estimates else ("stoch_simul", "calib_smoother")
        self._counted: Token | None = None
        self._depth = 0
        """Of MATLAB's loops and conditions."""
        self._statements: dict[str, Callable[[Tokens], None]] = {
            **dict.fromkeys((VARIABLE, SHOCK, INPUT, PARAMETER, TREND, "log_trend_var"), self._declare),
            **dict.fromkeys(("estimation", "stoch_simul", "calib_smoother"), self._command),
            "predetermined_variables": lambda head: self._file.predetermined.update(self._variables(head)),
            "varobs": lambda head: self._file.observed.extend(self._variables(head)),
            "model_local_variable": lambda head: None,
        }
        self._blocks: dict[str, Callable[[Tokens, list[Tokens]], None]] = {
            **dict.fromkeys(
                ("estimated_params", "estimated_params_init", "estimated_params_bounds"), self._estimate
            ),
            "model": self._model,
            "steady_state_model": lambda head, body: self._file.steady_state.extend(body),
            "initval": self._initval,
            "shocks": self._shocks,
            "observation_trends": self._trends,
        }

    def read(self) -> ModFile:
        while ahead := self._stream.ahead(3):
            with at_line(ahead[0].line):
                self._next(ahead[0], words(ahead[1:]))
        if not self._file.model:
            raise InvalidInput(
                "`model.dynare` has no 'model' block. Give the text of a .mod file, not its name."
            )
        return self._file

    def _next(self, first: Token, after: list[str]) -> None:
        stream, word = self._stream, first.text.lower()
        is_assigned = after[:1] == ["="] and after[1:] != ["="]
        declared = self._file.names.get(first.text)
        if word in commands.REFUSED and not declared and (not is_assigned or first.text == "Sigma_e"):
            raise InvalidInput(f"{quote(first.text)} is not supported. {commands.REFUSED[word]}")
        if after == [".", "prior"] or (word in ("std", "corr") and "prior" in words(stream.ahead(8))):
            raise InvalidInput(
                "Priors written as 'name.prior(...)' are not supported. Use 'estimated_params'."
            )
        if is_assigned:
            is_parameter = declared and declared.kind == PARAMETER and not self._counted
            statement = stream.statement() if is_parameter else stream.matlab_statement()
            self._assign(first, statement[2:])
        elif word in self._statements:
            self._statements[word](stream.statement())
        elif word in self._blocks:
            head = self._head(first)
            self._blocks[word](head, stream.block(first))
        elif word in commands.SKIPPED_BLOCKS:
            for statement in stream.block(self._head(first)[0]):
                self._note_changes(statement if word == "verbatim" else ())
            self._skip(first)
        elif statement := stream.matlab_statement():
            self._matlab(statement)

    def _head(self, first: Token) -> Tokens:
        head = self._stream.statement()
        if options(head)[1] != len(head):
            raise InvalidInput(f"A ';' is missing after {quote(first.text)}.")
        return head

    def _skip(self, first: Token, *, is_harmless: bool = False) -> None:
        file, word = self._file, first.text.lower()
        file.skipped.setdefault(first.text if word.isidentifier() else "MATLAB", []).append(first.line)
        if word in commands.DIFFERING and not (self._counted or is_harmless):
            file.differs(first.line, first.text, commands.DIFFERING[word])

    def _matlab(self, statement: Tokens) -> None:
        texts = words(statement)
        if texts[:2] == ["set_param_value", "("] and texts[3:4] == [","] and texts[2].startswith("'"):
            self._assign(statement[2]._replace(text=texts[2][1:-1]), statement[4:-1])
            return
        self._depth = max(self._depth + (texts[0] in _MATLAB_OPENINGS) - (texts[-1] in _MATLAB_ENDS), 0)
        self._skip(statement[0], is_harmless=texts[0] == "options_" and commands.is_cosmetic(texts))
        self._note_changes(statement, 1)

    def _note_changes(self, statement: Tokens, start: int = 0) -> None:
        """Skipped code may set what a calibration is built from, so those values are forgotten."""
        file, texts = self._file, words(statement)
        triples = zip(statement, texts[1:], [*texts[2:], ""], strict=False)
        targets = [token for token, sign, after in triples if sign == "=" != after]
        if "=" in texts:  # As in `[a, b] = f()` and `a(2) = 1`.
            targets += statement[: texts.index("=") if texts[0] == "[" else int(texts[1:2] == ["("])]
        for name, line, _ in targets:
            if name in file.names and file.names[name].kind == PARAMETER and not self._counted:
                file.differs(line, f"{name} = ...", "it is part of MATLAB code")
            elif name not in file.names and file.values.pop(name, None) is not None:
                file.unknown[name] = str(
                    refusal(line, f"{quote(name)} is set by MATLAB code, which is not run.")
                )
        for name, line, _ in statement[start:] if not self._counted else ():
            if name == "set_param_value":
                file.differs(line, name, commands.DIFFERING[name])

    def _number(self, tokens: Tokens, line: int, guesses: dict[str, float] | None = None) -> float:
        try:
            return self._translator.number(tokens, line, ChainMap(guesses or {}, self._file.values))
        except InvalidInput as error:
            causes = [self._file.unknown[name] for name in words(tokens) if name in self._file.unknown]
            raise (InvalidInput(causes[0]) if causes else error) from None

    def _applies(self, line: int, what: str) -> bool:
        """Whether a setting comes in time, and outside MATLAB's control. If not, the result says so."""
        if counted := self._counted:
            self._file.differs(
                line, what, f"the values are those at the '{counted.text}' of line {counted.line}"
            )
        elif self._depth:
            self._file.differs(line, what, "it is inside a MATLAB loop or condition")
        return not (counted or self._depth)

    def _assign(self, target: Token, tokens: Tokens) -> None:
        """Plain MATLAB variables count too, since calibrations are often built from them."""
        file, (name, line, _) = self._file, target
        kind = file.names[name].kind if name in file.names else None
        if kind == PARAMETER and not self._applies(line, f"{name} = ..."):
            return
        try:
            if self._depth:
                raise refusal(line, f"{quote(name)} is set inside a MATLAB loop or condition.")
            file.values[name] = self._number(tokens, line)
            file.unknown.pop(name, None)
        except LimitExceeded:
            raise
        except InvalidInput as error:
            file.values.pop(name, None)
            file.unknown[name] = str(error)
            self._skip(target)
            self._note_changes(tokens)

    def _declare(self, statement: Tokens) -> None:
        file, keyword = self._file, statement[0].text.lower()
        given, position = options(statement)
        trend = next(
            (value for name, value in given.items() if name.endswith(("deflator", "growth_factor"))), ()
        )
        in_logs = any(name.startswith("log_") for name in given)
        while position < len(statement):
            name, line, _ = statement[position]
            attributes, position = options(statement, position + 1) if name != "," else ({}, position + 1)
            if position < len(statement) and statement[position].text.startswith("$"):
                attributes, position = options(statement, position + 1)
            if name == ",":
                continue
            kind, earlier = keyword.removeprefix("log_"), file.names.get(name)
            if not name.isidentifier() or name in (VARIABLE, SHOCK, PARAMETER, "model"):
                raise refusal(line, f"{quote(name)} cannot be declared. Is a ';' missing before it?")
            if earlier and earlier.kind != kind:
                raise refusal(line, f"{quote(name)} is already declared under '{earlier.kind}'.")
            description = "".join(words(attributes.get("long_name", ())))[1:-1]
            self._translator.limits.check("max_series", len(file.names), "The number of names in the file")
            file.names[name] = Declared(kind, line, description or None, trend, in_logs)

    def _known(self, name: str, *kinds: str) -> str:
        if name not in self._file.names or self._file.names[name].kind not in kinds:
            under = " or ".join(map(quote, kinds))
            raise InvalidInput(
                f"{quote(name)} is not declared under {under}.{suggest(name, self._file.of(*kinds))}"
            )
        return name

    def _variables(self, statement: Tokens) -> list[str]:
        return [self._known(name, VARIABLE) for name in words(statement[1:]) if name != ","]

    def _command(self, statement: Tokens) -> None:
        first, (given, _) = statement[0], options(statement)
        command = first.text.lower()
        self._skip(first)
        if command in self._counts and not self._counted:
            self._counted, self._file.options = first, given
        for option, how in commands.differing_options(command, given, self._file.is_linear):
            self._file.differs(first.line, option, how)
        if ("loglinear" in given) != ("loglinear" in self._file.options) and self._counted:
            self._applies(first.line, f"{command}, with{'out' * ('loglinear' not in given)} loglinear")

    def _model(self, head: Tokens, body: list[Tokens]) -> None:
        self._file.model += body
        self._file.model_line = head[0].line
        self._file.is_linear |= "linear" in options(head)[0]

    def _initval(self, head: Tokens, body: list[Tokens]) -> None:
        file = self._file
        for statement in body if self._applies(head[0].line, "initval") else ():
            name, line, _ = statement[0]
            if words(statement[1:2]) != ["="]:
                raise refusal(line, "Write each line of 'initval' as 'name = value;'.")
            with at_line(line):
                self._known(name, VARIABLE, SHOCK, INPUT)
            read = [other for other in words(statement[2:]) if other in file.names]
            guesses = {
                other: file.guesses.get(other, 0.0) for other in read if file.names[other].kind != PARAMETER
            }
            file.guesses[name] = self._number(statement[2:], line, guesses)
            if not math.isfinite(file.guesses[name]):
                raise refusal(line, f"The initial value of {quote(name)} is not a finite number.")

    def _key(self, key: Key) -> Key:
        for name in key[1:] or key:
            self._known(name, *((SHOCK, VARIABLE) if key[1:] else (PARAMETER,)))
        if len(key) == 3 and (key[1] == key[2] or len({self._file.names[name].kind for name in key[1:]}) > 1):
            raise InvalidInput("A correlation is between two shocks, or between two measurement errors.")
        return key

    def _shocks(self, head: Tokens, body: list[Tokens]) -> None:
        file, found, name = self._file, dict[Key, float](), None
        for statement in body:
            word, line = statement[0].text.lower(), statement[0].line
            left, *right = split(statement[1:], "=")
            names = sorted(text for text in words(left) if text != ",")
            with at_line(line):
                if word == "var" and len(names) == 1 and not right:
                    name = self._known(names[0], SHOCK, INPUT, VARIABLE)
                elif word == "stderr" and name:
                    found[self._key(("stderr", name))] = self._spread(statement[1:], line, -math.inf)
                elif word == "var" and len(names) == 1 == len(right):
                    found[self._key(("stderr", *names))] = math.sqrt(self._spread(right[0], line, 0))
                elif word in ("var", "corr") and len(names) == 2 and len(right) == 1:
                    key = self._key(("cov" if word == "var" else "corr", *names))
                    found[key] = self._spread(right[0], line, -math.inf)
                elif word == "periods" and name:
                    file.differs(line, f"the path of {name}", "shocks are random, and come as surprises")
                elif word != "values":
                    raise InvalidInput(
                        "Write 'var e; stderr 1;', 'var e = 1;', 'var e, u = 0;' or 'corr e, u = 0;'."
                    )
        if self._applies(head[0].line, "shocks"):
            file.spreads = found if "overwrite" in options(head)[0] else file.spreads | found
        # A script often turns its shocks on one at a time. Each keeps the first size that it is given.
        elif not file.estimated:
            late = {k: sd for k, sd in found.items() if k[0] == "stderr" and sd and not file.spreads.get(k)}
            file.spreads |= late
            if late:
                file.differences.append(
                    f"It does give a size to {listing(key[1] for key in late)}, which had none."
                )

    def _spread(self, tokens: Tokens, line: int, least: float) -> float:
        if not least <= (value := self._number(tokens, line)) < math.inf or value == -math.inf:
            raise InvalidInput(f"A variance, sd or correlation cannot be {value:g}.")
        return value

    def _estimate(self, head: Tokens, body: list[Tokens]) -> None:
        file, block = self._file, head[0].text.lower()
        if (
            self._counted
            and self._counted.text.lower() == "estimation"
            and not self._applies(head[0].line, block)
        ):
            return
        file.from_calibration |= "use_calibration" in options(head)[0]
        if "overwrite" in options(head)[0]:
            file.estimated.clear()
        for statement in body:
            with at_line(line := statement[0].line):
                self._estimate_one(block, statement, line)

    def _estimate_one(self, block: str, statement: Tokens, line: int) -> None:
        key, fields = key_and_fields(statement)
        entry = self._file.estimated.get(self._key(key))
        if block == "estimated_params":
            self._file.estimated[key] = read_estimated(
                line, fields, lambda tokens: self._number(tokens, line)
            )
            return
        numbers = [self._number(tokens, line) for tokens in fields]
        if len(numbers) != (1 if block.endswith("init") else 2):
            raise InvalidInput(f"Give {'one starting value' if block.endswith('init') else 'two bounds'}.")
        if entry is None:
            self._skip(statement[0])
        elif block.endswith("init"):
            entry.start = numbers[0]
        else:
            entry.lower, entry.upper = numbers

    def _trends(self, head: Tokens, body: list[Tokens]) -> None:
        for statement in body:
            with at_line(statement[0].line):
                if len(statement) < 2:
                    raise InvalidInput("Write a trend as 'name (slope);'.")
                self._file.trends[self._known(statement[0].text, VARIABLE)] = statement[1:]
