"""The table of what was done to each series of a factor job."""

from collections import Counter
from collections.abc import Sequence

from statecast_service.reports import columns, wording
from statecast_service.reports.blocks import Block, Column, Listing
from statecast_service.reports.document import Table
from statecast_service.reports.units import transform_name


def used_series(series: Table) -> Table:
    return series.only("used", True)


def describe(series: Table) -> str:
    """The preparation in a sentence or two."""
    used = used_series(series)
    transforms = Counter(map(transform_name, used["transform"])).most_common()
    sentences = [
        f"{len(used):,} of {wording.series_count(len(series))} were used." if len(used) < len(series) else "",
        f"Transforms: {wording.join([f'{name} ({times})' for name, times in transforms])}.",
    ]
    if adjusted := list(used["seasonal"]).count("adjust"):
        sentences.append(f"A seasonal pattern was removed from {wording.series_count(adjusted)}.")
    if masked := sum(filter(None, used["outliers"])):
        sentences.append(f"Fitting set aside {wording.count(masked, 'value')} as extreme or excluded.")
    return " ".join(filter(None, sentences))


def blocks(series: Table, more: Sequence[Column]) -> list[Block]:
    """The series used, in their order and with `more` columns about them, then those left out."""
    used = used_series(series)
    shown = [
        columns.words("Series", used["name"]),
        *(columns.words(key.capitalize(), used[key]) for key in ("label", "category") if used.has(key)),
        columns.words("Transform", map(transform_name, used["transform"], used["scale"])),
        columns.words(
            "Seasonal", ["removed" if each == "adjust" else wording.MISSING for each in used["seasonal"]]
        ),
        *more,
    ]
    listings: list[Block] = [Listing("", shown)]
    if dropped := series.only("used", False):
        reasons = [columns.words("Series", dropped["name"]), columns.words("Why", dropped["reason"])]
        listings.append(Listing("Left out", reasons))
    return listings
