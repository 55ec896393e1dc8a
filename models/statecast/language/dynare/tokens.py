"""A file's words, numbers and signs without its comments, and ways to cut them up."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from statecast.errors import InvalidInput

NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_TOKEN = re.compile(
    rf"""(?P<comment>/\*.*?(?:\*/|\Z)|(?://|%)[^\n]*) | (?P<joint>\.\.\.[^\n]*\n) | \n
    | (?<![\w)\]}}'.])'[^'\n]*' | "[^"\n]*" | \$[^$\n]*\$ | {NUMBER.pattern} | [A-Za-z_][A-Za-z0-9_]* | \S""",
    re.VERBOSE | re.DOTALL,
)
NESTING = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Token(NamedTuple):
    text: str
    line: int
    """In the file as it was given, before any macro was expanded."""
    is_first: bool = False
    """On its line, where a MATLAB statement may start without a semicolon before it."""


Tokens = Sequence[Token]


def refusal(line: int, message: str) -> InvalidInput:
    return InvalidInput(f"`model.dynare`, line {line}: {message}")


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Adds the line to a refusal that has none."""
    try:
        yield
    except InvalidInput as error:
        if str(error).startswith("`model.dynare`"):
            raise
        raise type(error)(str(refusal(line, str(error)))) from None


def tokenize(lines: Sequence[tuple[int, str]]) -> list[Token]:
    """`lines` are numbered."""
    tokens, row, is_first = list[Token](), 0, True
    for found in _TOKEN.finditer("\n".join(text for _, text in lines)):
        text = found[0]
        if text.startswith("/*") and not text[2:].endswith("*/"):
            raise refusal(lines[row][0], "A comment opens with '/*' and is never closed.")
        if text != "\n" and not found.lastgroup:
            tokens.append(Token(text, lines[row][0], is_first))
            is_first = False
        row += text.count("\n")
        is_first |= "\n" in text and not found["joint"]
    return tokens


def words(tokens: Tokens) -> list[str]:
    return [token.text for token in tokens]


def closing(tokens: Tokens, opening: int) -> int:
    """The position of the bracket that closes the one at `opening`."""
    depth = 0
    for position in range(opening, len(tokens)):
        depth += NESTING.get(tokens[position].text, 0)
        if depth == 0:
            return position
    raise refusal(tokens[opening].line, f"A '{tokens[opening].text}' is never closed.")


def split(tokens: Tokens, separator: str) -> list[Tokens]:
    """At each separator that is outside all brackets."""
    parts, depth = [list[Token]()], 0
    for token in tokens:
        depth += NESTING.get(token.text, 0)
        if token.text == separator and depth == 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return list(parts)


def options(tokens: Tokens, position: int = 1) -> tuple[dict[str, Tokens], int]:
    """The `(name = value, flag)` at a position, if there is one, and the position after it."""
    if position >= len(tokens) or tokens[position].text not in ("(", "["):
        return {}, position
    stop = closing(tokens, position)
    parts = split(tokens[position + 1 : stop], ",")
    return {part[0].text.lower(): part[2:] for part in parts if part}, stop + 1


class Stream:
    """Hands out statements, each without its semicolon."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._position = tokens, 0

    def ahead(self, count: int) -> Tokens:
        return self._tokens[self._position : self._position + count]

    def statement(self) -> Tokens:
        start = self._position
        for stop in range(start, len(self._tokens)):
            if self._tokens[stop].text == ";":
                self._position = stop + 1
                return self._tokens[start:stop]
        raise refusal(self._tokens[start].line, "The statement that starts here has no ';' at its end.")

    def matlab_statement(self) -> Tokens:
        """It may also end with its line, unless a bracket is open."""
        start, depth = self._position, 0
        for stop in range(start, len(self._tokens)):
            token = self._tokens[stop]
            if token.text == ";" or (token.is_first and depth <= 0 and stop > start):
                self._position = stop + (token.text == ";")
                return self._tokens[start:stop]
            depth += NESTING.get(token.text, 0)
        self._position = len(self._tokens)
        return self._tokens[start:]

    def block(self, head: Token) -> list[Tokens]:
        """The statements up to `end;`."""
        statements: list[Tokens] = []
        while self.ahead(1):
            statement = self.statement()
            if statement and statement[-1].text.lower() == "end":
                if len(statement) > 1 and head.text.lower() != "verbatim":
                    raise refusal(statement[-2].line, "A ';' is missing before 'end'.")
                return statements
            statements += [statement] if statement else []
        raise refusal(head.line, f"The block '{head.text}' has no 'end;'.")
