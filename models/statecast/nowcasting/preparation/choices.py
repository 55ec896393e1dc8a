"""Which of the data's columns a request takes into its panel."""

from collections.abc import Iterator

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.specs.base import Notice
from statecast.specs.data import PanelRequest, SeriesChoice

_UNSTATED = SeriesChoice()


def takes_every_column(request: PanelRequest) -> bool:
    return not request.series or request.other_series == "keep"


def chosen_series(
    request: PanelRequest, dataset: Dataset, target: str | None = None
) -> dict[str, SeriesChoice]:
    """By name. Kept columns stay in the data's order, so that naming one moves no other."""
    choices = dict(request.series or {})
    if takes_every_column(request):
        renamed = {choice.column for choice in choices.values()}
        choices = {name: _UNSTATED for name in dataset.by_name if name not in renamed} | choices
    if target is None or target in choices:
        return choices
    if target not in dataset.by_name:
        hint = suggest(target, [*choices, *dataset.by_name])
        raise InvalidInput(f"`target` is {quote(target)}, which the data lack.{hint}")
    # Kept under another name, the target's own column would be an indicator of itself.
    alias = next((name for name, choice in choices.items() if choice.column == target), None)
    choices[target] = _UNSTATED if alias is None else choices.pop(alias)
    return choices


def columns_left_out(request: PanelRequest, dataset: Dataset, target: str | None) -> list[str]:
    """Those that the request never offers to the model."""
    taken = {choice.column or name for name, choice in chosen_series(request, dataset).items()}
    if target not in (request.series or {}):
        taken.add(str(target))
    return [name for name in dataset.by_name if name not in taken]


def left_out_warning(request: PanelRequest, dataset: Dataset, target: str | None) -> Iterator[Notice]:
    if not takes_every_column(request) and (names := columns_left_out(request, dataset, target)):
        message = (
            f"Left out {len(names):,} of the data's {len(dataset.series):,} columns, which `series` does not "
            f"name: {listing(names)}. Set `other_series` to keep to use them too."
        )
        yield Notice(code="columns_left_out", message=message)
