"""Dynare's macro language: `@#define`, `@#if`, `@#for` and `@{...}`, on numbers, strings and arrays."""

import operator
import re
from collections.abc import Callable
from typing import Any

from statecast.errors import InvalidInput, LimitExceeded, quote
from statecast.language.dynare.tokens import NUMBER, at_line

# Loops multiply text and time, so each character read, built or written counts against this. It is several
# times the largest published models, and a few seconds' work.
_MOST_WORK = 3_000_000
_DEEPEST = 30
_DIRECTIVE = re.compile(r"\s*@#\s*(\w*)(.*)")
_TOKEN = re.compile(rf'//.*|%.*|/\*.*|"[^"]*"|{NUMBER.pattern}|\w+|[=!<>]=|&&|\|\||\S')
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    "||": (1, lambda a, b: bool(a or b)),
    "&&": (2, lambda a, b: bool(a and b)),
    "==": (3, operator.eq),
    "!=": (3, operator.ne),
    "<": (4, operator.lt),
    ">": (4, operator.gt),
    "<=": (4, operator.le),
    ">=": (4, operator.ge),
    "in": (5, lambda a, b: a in b),
    ":": (6, lambda a, b: [a + step for step in range(min(int(b - a + 1), _MOST_WORK // 100 + 1))]),
    "+": (7, operator.add),
    "-": (7, operator.sub),
    "*": (8, lambda a, b: float(a) * float(b)),
    "/": (8, operator.truediv),
    "^": (10, lambda a, b: float(float(a) ** float(b))),
}
_UNARY = 9

_Line = tuple[int, str]


def expand(text: str) -> list[_Line]:
    """The lines that the macros leave, each with its number in `text`."""
    lines: list[_Line] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text.removeprefix("\ufeff")), 1):
        if (
            lines
            and lines[-1][1].endswith("\\\\")
            and _DIRECTIVE.match(lines[-1][1])
            and len(lines[-1][1]) < 10_000
        ):
            lines[-1] = lines[-1][0], lines[-1][1][:-2] + line.rstrip()
        else:
            lines.append((number, line.rstrip()))
    macros = _Macros()
    macros.run(lines, 0)
    return macros.output


class _Macros:
    def __init__(self) -> None:
        self.output: list[_Line] = []
        self._values: dict[str, Any] = {"true": True, "false": False}
        self._work = 0
        self._tokens: list[str] = []

    def run(self, lines: list[_Line], depth: int) -> None:
        position = 0
        while position < len(lines):
            number, line = lines[position]
            with at_line(number):
                self._spend(len(line) + 1, depth)
                word, rest = _directive(line)
                if word in ("if", "ifdef", "ifndef", "for"):
                    branches, position = self._branches(lines, position)
                    (self._loop if word == "for" else self._choose)(branches, depth + 1)
                elif word is None:
                    self.output.append((number, self._filled(line)))
                else:
                    self._obey(word, rest)
            position += 1

    def _spend(self, amount: int, depth: int = 0) -> None:
        self._work += amount
        if self._work > _MOST_WORK or depth > _DEEPEST:
            raise LimitExceeded("The macros are nested too deeply, or expand to too much text.")

    def _obey(self, word: str, rest: str) -> None:
        name, equals, value = (part.strip() for part in rest.partition("="))
        if word == "define" and name.isidentifier():
            self._values[name] = self._value(value) if equals else 1.0
        elif word in ("include", "includepath"):
            raise InvalidInput(f"'@#{word}' needs another file, and none is read. Paste its text in here.")
        elif word in ("else", "elseif", "endif", "endfor"):
            raise InvalidInput(f"'@#{word}' has no '@#if' or '@#for' before it.")
        elif word == "error":
            raise InvalidInput(f"The file stops with the error {quote(rest.strip())}.")
        elif word not in ("echo", "echomacrovars", "line"):
            raise InvalidInput(f"The macro {quote(f'@#{word}{rest}')} is not supported.")

    def _branches(self, lines: list[_Line], start: int) -> tuple[list[list[_Line]], int]:
        """Each branch with its directive first, and the position of the directive that ends them."""
        branches, depth = [[lines[start]]], 0
        end = "endfor" if _directive(lines[start][1])[0] == "for" else "endif"
        for position in range(start + 1, len(lines)):
            word, _ = _directive(lines[position][1])
            self._spend(1 + len(lines[position][1]) // 100)
            if depth == 0 and word == end:
                return branches, position
            if depth == 0 and end == "endif" and word in ("else", "elseif"):
                branches.append([])
            branches[-1].append(lines[position])
            depth += (word in ("if", "ifdef", "ifndef", "for")) - (word in ("endif", "endfor"))
        raise InvalidInput(f"There is no '@#{end}' for this line.")

    def _choose(self, branches: list[list[_Line]], depth: int) -> None:
        for (number, line), *body in branches:
            word, rest = _directive(line)
            with at_line(number):
                if word in ("ifdef", "ifndef"):
                    holds = ("".join(rest.split()[:1]) in self._values) == (word == "ifdef")
                else:
                    holds = word == "else" or self._value(rest)
            if holds:
                self.run(body, depth)
                return

    def _loop(self, branches: list[list[_Line]], depth: int) -> None:
        (_, line), *body = branches[0]
        found = re.match(r"\s*(\w+)\s+in\b(.*)", _directive(line)[1])
        if not found or not isinstance(items := self._value(found[2]), list):
            raise InvalidInput("Write a loop as '@#for name in array'.")
        for item in items:
            self._spend(10)
            self._values[found[1]] = item
            self.run(body, depth)

    def _filled(self, line: str) -> str:
        if line.lstrip().startswith(("//", "%")):
            return line
        return re.sub(r"@\{([^{}]*)\}", lambda found: self._shown(self._value(found[1])), line)

    def _shown(self, value: Any) -> str:
        if isinstance(value, list):
            text = f"[{', '.join(map(self._shown, value))}]"
        else:
            text = value if isinstance(value, str) else f"{value:.15g}"
        self._spend(len(text))
        return text

    def _value(self, text: str) -> Any:
        tokens = [token for token in _TOKEN.findall(text) if not token.startswith(("//", "%", "/*"))]
        self._spend(5 * len(tokens))
        self._tokens = ["", *reversed(tokens)]
        try:
            value = self._expression(0, 0)
            self._skip(";")
            self._expect("")
        except InvalidInput:
            raise
        except (TypeError, ValueError, ArithmeticError, IndexError):
            raise InvalidInput(f"The macro expression {quote(text.strip())} cannot be worked out.") from None
        return value

    def _skip(self, token: str) -> bool:
        return self._tokens[-1] == token and self._tokens.pop() == token

    def _expect(self, token: str) -> None:
        if not self._skip(token):
            raise ValueError(token)

    def _expression(self, above: int, depth: int) -> Any:
        """By precedence climbing: it takes the operators that bind more tightly than `above`."""
        self._spend(0, depth)
        value = self._operand(depth + 1)
        while self._skip("["):
            index = self._expression(0, depth + 1)
            self._expect("]")
            if index < 1:
                raise IndexError(index)
            value = value[int(index) - 1]
        while self._tokens[-1] in _OPERATORS and _OPERATORS[self._tokens[-1]][0] > above:
            precedence, apply = _OPERATORS[self._tokens.pop()]
            value = apply(value, self._expression(precedence, depth + 1))
            self._weigh(value)
        return value

    def _weigh(self, value: Any) -> None:
        if isinstance(value, list):
            self._spend(sum(100 + len(item) if isinstance(item, str) else 100 for item in value))
        elif isinstance(value, str):
            self._spend(len(value))

    def _operand(self, depth: int) -> Any:
        token = self._tokens.pop()
        if token in ("!", "-", "+"):
            value = self._expression(_UNARY, depth)
            return not value if token == "!" else -value if token == "-" else value
        if token == "[":
            return self._array(depth)
        if token == "defined" and self._skip("("):
            name = self._tokens.pop()
            self._expect(")")
            return name in self._values
        if token == "(" or (token == "length" and self._skip("(")):
            value = self._expression(0, depth)
            self._expect(")")
            return value if token == "(" else float(len(value))
        if token in self._values:
            self._weigh(self._values[token])
            return self._values[token]
        if token.isidentifier():
            raise InvalidInput(f"The macro variable {quote(token)} is not defined. Give it an '@#define'.")
        return token[1:-1] if token.startswith('"') else float(token)

    def _array(self, depth: int) -> list[Any]:
        items = []
        while not self._skip("]"):
            items.append(self._expression(0, depth))
            if isinstance(items[-1], list):
                raise TypeError("nested")
            self._skip(",")
        return items


def _directive(line: str) -> tuple[str | None, str]:
    found = _DIRECTIVE.match(line)
    return (found[1].lower(), found[2]) if found else (None, "")
