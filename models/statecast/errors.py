"""The failures that are the user's to know about. Anything else that is raised is a bug."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import ClassVar

_LONGEST_QUOTE = 80
_MOST_LISTED = 8


class StatecastError(Exception):
    """A failure whose message names its cause. `code` ends the problem document's `type`."""

    code: ClassVar[str] = "error"


class InvalidInput(StatecastError, ValueError):
    """A request, model or file that cannot be used as it stands."""

    code = "invalid-input"


class LimitExceeded(InvalidInput):
    """A request that asks for more than a configured limit allows."""

    code = "limit-exceeded"


class TooLarge(LimitExceeded):
    """A file or body with more bytes or cells than a configured limit allows."""

    code = "too-large"


class ComputationFailed(StatecastError, ArithmeticError):
    """A valid request whose numbers broke down, such as a filter that diverged."""

    code = "computation-failed"


def quote(text: object) -> str:
    """Users' text, short and printable enough for a message."""
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST_QUOTE else whole[:_LONGEST_QUOTE] + "...")


def listing(names: Iterable[str], show: Callable[[str], str] = quote) -> str:
    """The first few names, quoted by default, and a count of the rest."""
    every = list(names)
    shown = ", ".join(show(name) for name in every[:_MOST_LISTED])
    return shown if len(every) <= _MOST_LISTED else f"{shown} and {len(every) - _MOST_LISTED} more"


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a refusal, with its leading space: the near name, or else the choices."""
    by_folded = {option.casefold(): option for option in known}
    if near := get_close_matches(name.casefold()[: 4 * _LONGEST_QUOTE], by_folded, n=1):
        return f" Did you mean {quote(by_folded[near[0]])}?"
    return f" The choices are {listing(by_folded.values())}." if by_folded else ""
