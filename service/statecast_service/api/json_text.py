"""Strict JSON. It refuses what a lenient parser would let through to be misread, or to break storage."""

import json
import math
import re
from typing import Any

from statecast.errors import InvalidInput, LimitExceeded, TooLarge, quote
from statecast.limits import Limits
from statecast.specs.json_faults import distinct_members, json_fault

_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_LONGEST_INTEGER = 18
"""Digits that always fit in 64 bits."""
_LONGEST_PATH = 120

Path = tuple[str | int, ...]


class NotJson(InvalidInput):
    """A body that breaks JSON's grammar."""


def parse_json(body: bytes, limits: Limits) -> Any:
    """The document in `body`, which holds only finite numbers, storable text and distinct keys."""
    # Parsed values take many times their bytes, so they are counted first.
    values = body.count(b",") + body.count(b"[") + body.count(b"{")
    limits.check("max_cells", values, "The number of values in the body", TooLarge)
    try:
        document = json.loads(
            body, object_pairs_hook=distinct_members, parse_int=_integer, parse_float=_decimal
        )
        _check(document, (), limits)
    except RecursionError:
        raise _too_deep(limits) from None
    except UnicodeDecodeError as error:
        raise NotJson(f"The body is not JSON in UTF-8: byte {error.start + 1} is not text.") from None
    except json.JSONDecodeError as error:
        if not body.strip():
            raise NotJson("The body is empty. Send a JSON object.") from None
        raise NotJson(f"The body is not valid JSON {json_fault(error)}") from None
    return document


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) <= _LONGEST_INTEGER else float(digits)


def _decimal(digits: str) -> float:
    """A call into Python lets other threads run. Left to C, a large body would stall the event loop."""
    return float(digits)


def _check(value: Any, path: Path, limits: Limits) -> None:
    if isinstance(value, str):
        _check_text(value, path)
    elif isinstance(value, float) and not math.isfinite(value):
        raise InvalidInput(f"{_named(path)} is not a finite number. Write null for a missing value.")
    elif isinstance(value, dict | list):
        if len(path) >= limits.max_json_depth:
            raise _too_deep(limits)
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(key, str):
                _check_text(key, path)
            if type(member) is not float or not math.isfinite(member):  # most of a large body is numbers
                _check(member, (*path, key), limits)


def _check_text(text: str, path: Path) -> None:
    if found := _UNSTORABLE.search(text):
        raise InvalidInput(
            f"{_named(path)} holds U+{ord(found[0]):04X} in {quote(text)}, which is not text. Remove it."
        )


def _named(path: Path) -> str:
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return f"`{steps.removeprefix('.')[:_LONGEST_PATH]}`" if path else "The body"


def _too_deep(limits: Limits) -> LimitExceeded:
    return LimitExceeded(
        f"The body is nested deeper than the limit max_json_depth of {limits.max_json_depth}. "
        "Nest it less, or raise STATECAST_MAX_JSON_DEPTH."
    )
