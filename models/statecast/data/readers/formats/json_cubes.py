"""JSON-stat and SDMX-JSON, the two standards that give each value a position instead of its labels."""

from collections.abc import Iterator
from typing import Any

from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import words_of
from statecast.errors import InvalidInput

Rows = list[list[Any]]


def unfold_cube(document: Any, reading: Reading) -> Rows | None:
    """A long table with its header, if the document follows either standard."""
    if not isinstance(document, dict):
        return None
    for node in (document, document.get("dataset"), document.get("data")):
        if not isinstance(node, dict):
            continue
        try:
            if isinstance(node.get("dimension"), dict) and "value" in node:
                return _unfold_json_stat(node, reading)
            if "dataSets" in node:
                return _unfold_sdmx(node, reading)
        except InvalidInput:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
            raise InvalidInput(
                "The file looks like JSON-stat or SDMX-JSON, but its values do not match its dimensions. "
                "Download it again, or as CSV."
            ) from None
    return None


def _unfold_json_stat(cube: dict[str, Any], reading: Reading) -> Rows:
    names = cube.get("id") or cube["dimension"]["id"]
    codes = [_categories(cube["dimension"][name]["category"]) for name in names]
    values = cube["value"]
    reading.expect_cells(len(values) * (len(names) + 1))
    time = (cube.get("role") or cube["dimension"].get("role") or {}).get("time", [])
    rows: Rows = [["period" if name in time[:1] else name for name in names] + ["value"]]
    for name, categories in zip(names, codes, strict=True):
        texts = cube["dimension"][name]["category"].get("label") or {}
        if len(categories) > 1 and name not in time:
            reading.glossary |= {words_of(code): str(text) for code, text in texts.items()}
    if cube.get("label"):
        reading.glossary[()] = str(cube["label"])
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        position, labels = int(key), []
        for categories in reversed(codes):
            position, index = divmod(position, len(categories))
            labels.append(categories[index])
        if position:
            raise IndexError(key)
        rows.append([*reversed(labels), value])
    return rows


def _categories(category: dict[str, Any]) -> list[Any]:
    index = category.get("index") or list(category["label"])
    return sorted(index, key=index.__getitem__) if isinstance(index, dict) else index


def _unfold_sdmx(message: dict[str, Any], reading: Reading) -> Rows:
    levels = (message.get("structure") or message["structures"][0])["dimensions"]
    dimensions = [*levels.get("series", []), *levels["observation"]]
    rows: Rows = [[dimension["id"] for dimension in dimensions] + ["value"]]
    for key, value in _observations(message["dataSets"]):
        reading.expect_cells(len(rows) * len(rows[0]))
        positions = zip(dimensions, key.split(":"), strict=True)
        rows.append([*(dimension["values"][int(index)]["id"] for dimension, index in positions), value])
    return rows


def _observations(datasets: list[dict[str, Any]]) -> Iterator[tuple[str, Any]]:
    for dataset in datasets:
        for key, observation in dataset.get("observations", {}).items():
            yield key, observation[0]
        for series_key, series in dataset.get("series", {}).items():
            for key, observation in series.get("observations", {}).items():
                yield f"{series_key}:{key}", observation[0]
