"""Ready-made models. Each is a TOML file in the model language, with no code of its own."""

import tomllib
from copy import deepcopy
from functools import cache
from importlib.resources import files
from typing import Any

from statecast.errors import InvalidInput, quote, suggest

_SUFFIX = ".toml"


@cache
def names() -> tuple[str, ...]:
    """The catalog's models, in alphabetical order."""
    found = (entry.name for entry in files(__name__).iterdir())
    return tuple(sorted(name.removesuffix(_SUFFIX) for name in found if name.endswith(_SUFFIX)))


def definition(name: str) -> dict[str, Any]:
    """A model's definition, as a request would give it. The copy is the caller's to change."""
    if name not in names():
        raise InvalidInput(f"The catalog has no model {quote(name)}.{suggest(name, names())}")
    return deepcopy(_read(name))


@cache
def _read(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(name + _SUFFIX).read_text("utf-8"))
