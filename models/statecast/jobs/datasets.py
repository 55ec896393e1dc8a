"""From a request's `data` to a dataset."""

from dataclasses import replace

from statecast.data.dataset import Dataset, Series
from statecast.data.readers import read_table
from statecast.errors import InvalidInput, quote
from statecast.jobs.contract import Sources
from statecast.limits import Limits
from statecast.specs.data import Data, DatedVintage


def load_data(data: Data, sources: Sources, limits: Limits) -> Dataset:
    """Fetch a dataset, join several, or read an inline table."""
    if isinstance(data, str):
        return sources.dataset(data)
    if isinstance(data, dict):
        return read_table(data, limits)
    return join({dataset_id: sources.dataset(dataset_id) for dataset_id in data})


def load_vintage(given: DatedVintage | Data, sources: Sources, limits: Limits) -> Dataset:
    """The same, with the date that the request gives it."""
    if isinstance(given, DatedVintage):
        return replace(load_data(given.data, sources, limits), vintage=given.vintage)
    return load_data(given, sources, limits)


def join(datasets: dict[str, Dataset]) -> Dataset:
    """All the series side by side. One name in two datasets is refused, as either could be meant."""
    homes: dict[str, str] = {}
    joined: list[Series] = []
    for dataset_id, dataset in datasets.items():
        for series in dataset.series:
            if homes.setdefault(series.name, dataset_id) != dataset_id:
                first, second = (
                    quote(datasets[each].name or each) for each in (homes[series.name], dataset_id)
                )
                where = f"two files named {first}" if first == second else f"{first} and in {second}"
                raise InvalidInput(
                    f"`data` has the series {quote(series.name)} twice: in {where}. Rename it in one of "
                    "them, or leave one out. If they are vintages of the same data, give them to a tracker."
                )
            joined.append(series)
    dates = [dataset.vintage for dataset in datasets.values() if dataset.vintage]
    name = ", ".join(dict.fromkeys(dataset.name for dataset in datasets.values() if dataset.name))
    return Dataset(tuple(joined), vintage=max(dates, default=None), name=name or None)
