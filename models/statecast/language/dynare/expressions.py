"""A Dynare expression as text in our language, or as a number."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NoReturn

from statecast.errors import InvalidInput, LimitExceeded, quote
from statecast.language.derivatives import gradient
from statecast.language.dynare.tokens import NUMBER, Tokens, at_line, closing, refusal, split, words
from statecast.language.graph import ONE, Graph, Symbol
from statecast.language.parser import parse
from statecast.language.statistics import Statistic
from statecast.limits import Limits

# By name and number of arguments.
_FUNCTIONS = {
    **{
        (name, 1): f"{name}({{0}})"
        for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "normcdf", "abs", "steady_state")
    },
    ("min", 2): "min({0}, {1})",
    ("max", 2): "max({0}, {1})",
    ("ln", 1): "log({0})",
    ("log10", 1): "(log({0})/log(10))",
    ("tan", 1): "(sin({0})/cos({0}))",
    ("sinh", 1): "((exp({0}) - exp(-({0})))/2)",
    ("cosh", 1): "((exp({0}) + exp(-({0})))/2)",
    ("cbrt", 1): "(({0})^(1/3))",
    ("erf", 1): "(2*normcdf(sqrt(2)*({0})) - 1)",
    ("erfc", 1): "(2*normcdf(-sqrt(2)*({0})))",
    ("normcdf", 3): "normcdf((({0}) - ({1}))/({2}))",
    ("normpdf", 1): f"(exp(-({{0}})^2/2)/{math.sqrt(2 * math.pi)})",
    ("normpdf", 3): f"(exp(-((({{0}}) - ({{1}}))/({{2}}))^2/2)/({{2}})/{math.sqrt(2 * math.pi)})",
}
_SHIFT = re.compile(r"[-+(]*[0-9]{1,9}\)*")
# Locals multiply the text. This is twice what a model may hold, so that calibrations fit too.
_MOST_WRITTEN = 1_000_000
_SIGNS = frozenset("+-*/^()")

Resolve = Callable[[str, int], str | None]
"""From a name and its lead, which is negative for a lag, to its text. None if it is not known."""


def shifted(resolve: Resolve, by: int) -> Resolve:
    """For an expression as it stands so many periods later."""
    return lambda name, lead: resolve(name, lead + by)


class Translator:
    """Translates one file's expressions. Its refusals name the line."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self._written = limits, 0

    def text(self, tokens: Tokens, line: int, resolve: Resolve) -> str:
        """`line` is the statement's."""
        with at_line(tokens[0].line if tokens else line):
            text = self.rewrite(tokens, resolve)
            parse(text, graph := Graph(), _AnyNames(graph), self.limits)
        return text

    def is_linear(self, text: str, moving: set[str]) -> bool:
        """Whether a translated expression is linear in these names."""
        root = parse(text, graph := Graph(), _AnyNames(graph), self.limits)
        return moving.isdisjoint(graph.names_in(*gradient(graph, root, moving).values()))

    def number(self, tokens: Tokens, line: int, values: Mapping[str, float]) -> float:
        """An expression in names that have values. It may be `inf`, alone."""
        if (alone := "".join(words(tokens)).lower()) in ("inf", "+inf", "-inf", "nan"):
            return float(alone)

        def resolve(name: str, lead: int) -> str | None:
            value = values.get(name, {"pi": math.pi, "eps": math.ulp(1.0)}.get(name))
            return None if value is None or lead else number_text(value)

        # MATLAB's `.*`, `./` and `.^` are the plain operators on numbers.
        tokens = [a for a, b in pairwise([*tokens, *tokens[-1:]]) if a.text != "." or b.text not in "*/^"]
        graph = Graph()
        with at_line(tokens[0].line if tokens else line):
            return graph.constants[parse(self.rewrite(tokens, resolve), graph, _NoNames(graph), self.limits)]

    def rewrite(self, tokens: Tokens, resolve: Resolve, depth: int = 0) -> str:
        """Without checking the grammar."""
        self.limits.check("max_equation_depth", depth, "The expression's nesting")
        _check_powers(tokens)
        text, position = "", 0
        while position < len(tokens):
            word, line, _ = tokens[position]
            follows_operand = bool(text) and text[-1] not in "+-*/^( "
            if word.isidentifier():
                word, position = self._named(tokens, position, resolve, depth)
            elif NUMBER.fullmatch(word):
                word = word.lower().replace("d", "e")
            elif word not in _SIGNS or text[-1:] + word == "**":
                raise refusal(line, f"{quote(word)} is not supported in an expression. Is a ';' missing?")
            if follows_operand and word in ("+", "-"):
                word = f" {word} "
            elif follows_operand and word not in ("*", "/", "^", ")"):
                raise refusal(line, f"An operator or a ';' is missing before {quote(word)}.")
            text, self._written = text + word, self._written + len(word)
            if self._written > _MOST_WRITTEN:
                raise LimitExceeded("The file's expressions are too long, once its locals are written out.")
            self.limits.check("max_equation_length", len(text), "The expression's length")
            position += 1
        return text

    def _named(self, tokens: Tokens, position: int, resolve: Resolve, depth: int) -> tuple[str, int]:
        """A name with its lead or its arguments, and the position of the last token of that."""
        name, line, _ = tokens[position]
        is_call = words(tokens[position + 1 : position + 2]) == ["("]
        stop = closing(tokens, position + 1) if is_call else position
        inside = tokens[position + 2 : stop]
        shift = "".join(words(inside)) if is_call else "0"
        if _SHIFT.fullmatch(shift):
            lead = int(shift.strip("+-()")) * (-1) ** shift.count("-")
            with at_line(line):
                if (text := resolve(name, lead)) is not None:
                    return text, stop
        arguments = split(inside, ",")
        if is_call and (form := _FUNCTIONS.get((name.lower(), len(arguments)))):
            return form.format(*(self.rewrite(argument, resolve, depth + 1) for argument in arguments)), stop
        if is_call and name.lower() == "diff":
            now, before = (self.rewrite(inside, shifted(resolve, by), depth + 1) for by in (0, -1))
            return f"({now} - ({before}))", stop
        if not is_call:
            raise refusal(line, f"{quote(name)} is not declared, or has no value here.")
        raise refusal(
            line,
            f"{quote(name + '(' + shift + ')')} is neither a lead or lag of a declared name, nor a function "
            "that is supported.",
        )


def _check_powers(tokens: Tokens) -> None:
    """MATLAB reads a^b^c from the left and our language from the right, and Dynare refuses it."""
    in_exponent = [False]
    for before, (word, line, _) in pairwise(tokens):
        if before.text == "(":
            in_exponent.append(False)
        if word == "^" and in_exponent[-1]:
            raise refusal(line, "Put brackets in a^b^c, to say which power comes first.")
        if word == ")" and len(in_exponent) > 1:
            in_exponent.pop()
        elif word in ("^", "*", "/", ",") or (word in ("+", "-") and before.text != "^"):
            in_exponent[-1] = word == "^"


def number_text(value: float) -> str:
    text = repr(value).removesuffix(".0")
    return f"({text})" if text.startswith("-") else text


class _AnyNames:
    """Lets the parser check the grammar alone."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def declares(self, name: str) -> bool:
        return False

    def symbol(self, symbol: Symbol) -> int:
        return self._graph.symbol(symbol)

    def statistic(self, statistic: Statistic) -> int:
        return ONE

    def at_steady_state(self, node: int) -> int:
        return node


class _NoNames(_AnyNames):
    def symbol(self, symbol: Symbol) -> NoReturn:
        raise InvalidInput(f"{quote(symbol)} is not a finite number.")
