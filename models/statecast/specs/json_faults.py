"""What is wrong with text that is nearly JSON, in its writer's words and not the parser's."""

import json
import re
from collections import Counter
from typing import Any

from statecast.errors import InvalidInput, quote

_FENCE = re.compile(r"^[ \t]*(?:```|~~~)", re.MULTILINE)


def distinct_members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object's members. Left to itself, the parser would keep the last of a repeated key in silence."""
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InvalidInput(f"The key {quote(key)} appears more than once in one object. Keep one of them.")
    return members


def json_fault(error: json.JSONDecodeError) -> str:
    """The place and the cause, to follow "is not valid JSON"."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if after.startswith(("//", "/*", "#")) and not _FENCE.search(after):
        cause = "it has a comment, which JSON does not allow. Delete the comment"
    elif _FENCE.search(after) and (not before or _FENCE.match(after)):
        cause = "it is wrapped in a Markdown fence (```). Send only what is between the fences"
    elif (before.endswith(",") and after.startswith(("]", "}"))) or re.match(r",\s*[\]}]", after):
        cause = "it has a trailing comma before a closing bracket. Delete the comma"
    else:
        cause = error.msg.removesuffix(" at")
    return f"at line {error.lineno}, column {error.colno}: {cause}."
