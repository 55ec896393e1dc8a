"""From a JSON document to a spec, or to a refusal that a person can act on."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from statecast.errors import InvalidInput, quote, suggest

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_FAULTS = 5
_LONGEST_KEY = 80


def validate(spec_type: type[_Model], document: Any, *, within: str = "") -> _Model:
    """Check `document`, which sits in the field `within` of a larger request if that is given."""
    try:
        return spec_type.model_validate(document)
    except ValidationError as error:
        raise InvalidInput(_describe(error, document, within)) from None


def _describe(error: ValidationError, document: Any, within: str) -> str:
    faults: dict[str, list[ErrorDetails]] = {}
    for fault in error.errors(include_url=False)[: 20 * _MOST_FAULTS]:
        faults.setdefault(_path(fault, document, within), []).append(fault)
    sentences = [
        _sentence(path, found)
        for path, found in faults.items()
        if not (all(map(_is_wrong_type, found)) and _has_deeper_fault(path, faults))
    ]
    return " ".join(sentences[:_MOST_FAULTS])


def _path(fault: ErrorDetails, document: Any, within: str) -> str:
    """Pydantic's locations also name the branches of unions. Keep only the steps that the user wrote."""
    path, steps = within, fault["loc"]
    for number, step in enumerate(steps, 1):
        if isinstance(document, list) and isinstance(step, int) and step < len(document):
            path, document = f"{path}[{step}]", document[step]
        elif isinstance(document, dict) and step in document:
            path, document = f"{path}.{str(step)[:_LONGEST_KEY]}", document[step]
        elif fault["type"] == "missing" and number == len(steps):
            path = f"{path}.{step}"
    return path.removeprefix(".")


def _is_wrong_type(fault: ErrorDetails) -> bool:
    return fault["type"].endswith("_type") or fault["type"] == "literal_error"


def _has_deeper_fault(path: str, faults: dict[str, list[ErrorDetails]]) -> bool:
    """Then a union's other branch is the one that the user meant."""
    return any(other.startswith((f"{path}.", f"{path}[")) for other in faults)


def _sentence(path: str, faults: list[ErrorDetails]) -> str:
    telling = [fault for fault in faults if not fault["type"].endswith("_type")] or faults
    first = telling[0]
    if first["type"] == "missing":
        return f"`{path}` is required."
    if first["type"] in ("value_error", "unknown_field", "assertion_error"):
        message = first["msg"].removeprefix("Value error, ").rstrip(".")
        return (f"`{path}`: " if path else "") + message + ("" if message.endswith("?") else ".")
    subject = f"`{path}`" if path else "The request"
    given = first["input"]
    if not isinstance(given, dict | list):
        subject += f" is {quote(given) if isinstance(given, str) else _as_json(given)}, but"
    wanted = " or ".join(dict.fromkeys(_wanted(fault) for fault in telling))
    return f"{subject} {wanted.replace(' or should be ', ' or ')}.{_near_choice(first)}"


def _wanted(fault: ErrorDetails) -> str:
    if fault["type"] in ("model_type", "dict_type", "model_attributes_type"):
        return "should be an object"
    message = fault["msg"].rstrip(".").removesuffix(", unable to parse string as a number")
    _, should, rest = message.partition("should ")
    return should + rest if should else f"is not valid: {message}"


def _near_choice(fault: ErrorDetails) -> str:
    if fault["type"] not in ("literal_error", "enum") or not isinstance(fault["input"], str):
        return ""
    hint = suggest(fault["input"], str(fault["ctx"]["expected"]).split("'")[1::2])
    return hint if hint.endswith("?") else ""


def _as_json(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)[:_LONGEST_KEY]
