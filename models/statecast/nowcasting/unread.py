"""What a later vintage holds that a fitted nowcast cannot read."""

from collections.abc import Iterator

from statecast.data.dataset import Dataset
from statecast.data.periods import label
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput, listing
from statecast.nowcasting.fitted import FittedNowcast
from statecast.specs.base import Notice


def unread(fitted: FittedNowcast, dataset: Dataset) -> Iterator[Notice]:
    """Series that it does not know, and values that their transform cannot take."""
    recipe = fitted.recipe
    known = {row["name"] for row in recipe.report} | {definition.column for definition in recipe.definitions}
    if fitted.settings.series is None and (new := [name for name in dataset.by_name if name not in known]):
        message = f"The model was fitted without {listing(new)}. Only a fresh fit takes in a new series."
        yield Notice(code="series_ignored", message=message)
    for definition in recipe.definitions:
        if definition.column in dataset.by_name and TRANSFORMS[definition.transform].multiplicative:
            try:
                definition.require_defined(dataset, label(recipe.frequency, recipe.start))
            except InvalidInput as error:
                yield Notice(code="values_skipped", message=f"Some values were treated as missing. {error}")
