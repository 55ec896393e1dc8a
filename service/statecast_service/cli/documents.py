"""Model and request files, in JSON, TOML or YAML, and Dynare files."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import yaml

from statecast.errors import InvalidInput, quote
from statecast.specs.json_faults import json_fault
from statecast_shared.mod_files import mod_text


class _Loader(yaml.BaseLoader):
    """YAML's own guesses would read a name `no` as false, `010` as 8 and `1e-4` as text. These are JSON's."""

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        if node.style is not None:
            return text
        if re.fullmatch(r"[-+]?[0-9]+", text):
            return int(text)
        if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
            return float(text)
        return {"true": True, "false": False, "null": None, "~": None, "": None}.get(text.lower(), text)

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        return _without_repeats([(str(key.value), self.construct_object(value)) for key, value in node.value])


def read_document(path: Path) -> dict[str, Any]:
    """The object in a file, whose ending says which language it is in."""
    try:
        document = _parse(path.read_bytes(), path.suffix.lower())
    except json.JSONDecodeError as error:
        raise InvalidInput(f"{path} is not valid JSON {json_fault(error)}") from None
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InvalidInput(f"{path}: {' '.join(str(error).split())}") from None
    if not isinstance(document, dict):
        raise InvalidInput(f"{path} should hold an object of named fields.")
    return document


def _parse(content: bytes, suffix: str) -> Any:
    if suffix == ".mod":
        return {"dynare": mod_text(content)}
    text = content.decode(json.detect_encoding(content))
    if suffix == ".toml":
        return tomllib.loads(text)
    if suffix in (".yaml", ".yml"):
        return yaml.load(text, _Loader)
    if suffix == ".json":
        return json.loads(text, object_pairs_hook=_without_repeats)
    raise ValueError("the name should end in .json, .toml, .yaml or .mod.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"{quote(key)} is given twice.")
        mapping[key] = value
    return mapping
