"""From a request's `data` to a dataset."""

from statecast.data.dataset import Dataset, Series
from statecast.data.readers import read_table
from statecast.errors import InvalidInput, quote
from statecast.jobs.contract import Sources
from statecast.limits import Limits
from statecast.specs.data import Data


def load_data(data: Data, sources: Sources, limits: Limits) -> Dataset:
    """Fetch a dataset, join several, or read an inline table."""
    if isinstance(data, str):
        return sources.dataset(data)
    if isinstance(data, dict):
        return read_table(data, limits)
    return join({dataset_id: sources.dataset(dataset_id) for dataset_id in data})


def join(datasets: dict[str, Dataset]) -> Dataset:
    """All the series side by side. One name in two datasets is refused, as either could be meant."""
    homes: dict[str, str] = {}
    joined: list[Series] = []
    for dataset_id, dataset in datasets.items():
        for series in dataset.series:
            if homes.setdefault(series.name, dataset_id) != dataset_id:
                raise InvalidInput(
                    f"`data` has the series {quote(series.name)} twice: in {quote(homes[series.name])} and "
                    f"in {quote(dataset_id)}. Rename it in one of them, or leave one out."
                )
            joined.append(series)
    dates = [dataset.vintage for dataset in datasets.values() if dataset.vintage]
    return Dataset(tuple(joined), vintage=max(dates, default=None))
