"""Learning a recipe from one dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.periods import label
from statecast.data.seasonal import LEAST_YEARS
from statecast.errors import InvalidInput, listing, quote
from statecast.limits import Limits
from statecast.nowcasting.preparation.aggregation import choose_aggregation, weights
from statecast.nowcasting.preparation.candidates import Candidates, gather
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.gauges import find_gauges
from statecast.nowcasting.preparation.grid import Ranges, last_rows, until
from statecast.nowcasting.preparation.ledger import Ledger
from statecast.nowcasting.preparation.outliers import EXTREME, Yardstick, upheavals
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.nowcasting.preparation.screening import apply_screen, target_correlations
from statecast.specs.data import DataRequest
from statecast.specs.nowcast import Exclusion, NowcastFields, Screen

LEAST_VALUES = 8
_LARGEST_VALUE = 1e70
_COARSEST_RATIO = 4


@dataclass(frozen=True, eq=False)
class _Draft:
    """The series still in the running, and their values less whatever has been masked so far."""

    definitions: list[Definition]
    values: Floats
    yardstick: Yardstick

    @property
    def names(self) -> list[str]:
        return [definition.name for definition in self.definitions]

    def survivors(self, ledger: Ledger) -> "_Draft":
        kept = np.flatnonzero([ledger.is_used(name) for name in self.names])
        _require_enough(len(kept), ledger)
        return _Draft(
            [self.definitions[i] for i in kept], self.values[:, kept], self.yardstick.of_columns(kept)
        )


def define_target(request: NowcastFields, dataset: Dataset, limits: Limits | None = None) -> Definition:
    """The target's definition as `learn_recipe` would settle it, at a small part of the cost."""
    candidates = gather(
        request, until(dataset, request.end), limits or Limits(), request.target, request.exclude
    )
    return candidates.define(request.target)


def learn_recipe(
    request: DataRequest,
    dataset: Dataset,
    limits: Limits,
    *,
    target: str | None = None,
    exclude: Sequence[Exclusion] = (),
    outliers: bool = True,
    screen: Screen | None = None,
    fixed: Definition | None = None,
) -> Recipe:
    """Make every choice from the data up to the request's `end`. `fixed` is a definition settled earlier."""
    dataset = until(dataset, request.end)
    candidates = gather(request, dataset, limits, target, exclude)
    ledger = Ledger(
        {name: dataset.by_name[levels.name].frequency.value for name, levels in candidates.levels.items()},
        target,
    )
    definitions = _define_all(candidates, dataset, ledger, fixed)
    panel = _sample(candidates, definitions, dataset, limits)
    if target is not None and (
        gauges := find_gauges(panel, definitions, panel.names.index(target), dataset, candidates.excluded)
    ):
        definitions = [gauges.get(definition.name, definition) for definition in definitions]
        panel = _sample(candidates, definitions, dataset, limits)
        for name, gauge in gauges.items():
            ledger.note(name, transform=gauge.transform, chosen_by=gauge.chosen_by)
    draft, spells = _mask(panel, definitions, candidates.excluded, outliers, ledger)
    _drop_uninformative(draft, ledger)
    draft = draft.survivors(ledger)
    if target is not None:
        _drop_copies(draft, ledger)
        draft = draft.survivors(ledger)
    _relate(draft, candidates, screen, ledger)
    draft = draft.survivors(ledger)
    rows = [ledger.rows[name] for name in draft.names]
    return Recipe(
        frequency=candidates.grid,
        start=int(panel.ordinals[0]),
        definitions=tuple(draft.definitions),
        target_name=target,
        aggregations=tuple(row["aggregation"] for row in rows),
        excluded=candidates.excluded,
        upheavals=spells,
        masks_outliers=outliers,
        yardstick=draft.yardstick,
        mean=np.array([row["mean"] for row in rows]),
        sd=np.array([row["sd"] for row in rows]),
        correlations=np.array([row["correlation"] for row in rows], dtype=float),
        report=tuple(ledger.rows.values()),
        warnings=ledger.warnings,
    )


def _define_all(
    candidates: Candidates, dataset: Dataset, ledger: Ledger, fixed: Definition | None
) -> list[Definition]:
    definitions = []
    for name in candidates.choices:
        if reason := _misfit(candidates, name):
            ledger.drop(name, reason)
            continue
        definition = fixed if fixed is not None and fixed.name == name else candidates.define(name)
        ledger.note(
            name,
            transform=definition.transform,
            chosen_by=definition.chosen_by,
            scale=definition.scale,
            seasonal="none" if definition.seasonal is None else "adjust",
        )
        try:
            definition.require_defined(dataset, candidates.start_label)
        except InvalidInput:
            if definition.chosen_by == "request" or name == candidates.target:
                raise
            ledger.drop(name, f"the transform {definition.transform} gives no number for some values")
        else:
            definitions.append(definition)
    _require_enough(len(definitions), ledger)
    return definitions


def _misfit(candidates: Candidates, name: str) -> str | None:
    levels, grid = candidates.levels[name], candidates.grid
    if not len(levels.present):
        return "empty"
    if not candidates.fits_the_grid(name):
        return "dated and undated series cannot share a panel"
    if last_rows(levels.frequency, levels.present[-1:], grid)[0] < candidates.start:
        return f"empty from the sample's start, {candidates.start_label}"
    if candidates.target is not None:
        coarsest = max(_COARSEST_RATIO, candidates.levels[candidates.target].frequency.periods_of(grid))
        if levels.frequency.periods_of(grid) > coarsest:
            return f"{levels.frequency} values are too far apart for a {grid} model"
    if name != candidates.target and candidates.is_too_short_to_adjust(name):
        return f"too short to be seasonally adjusted, which takes {LEAST_YEARS} years"
    return None


def _sample(candidates: Candidates, definitions: list[Definition], dataset: Dataset, limits: Limits) -> Panel:
    """The panel from its first value within the sample."""
    grid = candidates.grid
    levels = [candidates.levels[definition.name] for definition in definitions]
    ends = np.array([last_rows(series.frequency, series.present[[0, -1]], grid) for series in levels])
    start = max(candidates.start, int(ends.min()))
    rows = int(ends.max()) - start + 1
    limits.check("max_periods", rows, "The number of periods in the sample")
    limits.check("max_cells", rows * len(definitions), "The number of cells in the sample")
    panel = Panel.of(definitions, dataset, grid, start)
    first = int((~np.isnan(panel.values).all(axis=1)).argmax())
    return replace(panel, ordinals=panel.ordinals[first:], values=panel.values[first:])


def _mask(
    panel: Panel,
    definitions: list[Definition],
    excluded: Ranges,
    outliers: bool,
    ledger: Ledger,
) -> tuple[_Draft, Ranges]:
    """Hide exclusions and outliers. Also gives the upheavals, which are hidden whole."""
    values = np.where(panel.touching(excluded, definitions), np.nan, panel.values)
    yardstick = Yardstick.of(values)
    spells: Ranges = ()
    hidden = np.zeros(values.shape, dtype=bool)
    if outliers:
        distances = yardstick.distances(values)
        if ledger.target is not None:
            target = panel.names.index(ledger.target)
            start, own = int(panel.ordinals[0]), definitions[target].frequency
            spells = upheavals(yardstick.deviations(values), start, panel.frequency, target, own)
        hidden = (panel.touching(spells, definitions, echo=True) | (distances > EXTREME)) & ~np.isnan(values)
    for column, (name, extent) in enumerate(panel.extents(definitions, ledger.target).items()):
        ledger.note(name, outliers=int(hidden[:, column].sum()), **extent)
    if spells:
        named = [" to ".join(label(panel.frequency, end) for end in dict.fromkeys(spell)) for spell in spells]
        ledger.warn(
            "upheaval_masked",
            f"Left out of fitting, as a time of extreme moves or the recovery from them: {', '.join(named)}. "
            "Forecasts still condition on it. Set `outliers` to false to fit it too.",
        )
    return _Draft(definitions, np.where(hidden, np.nan, values), yardstick), spells


def _drop_uninformative(draft: _Draft, ledger: Ledger) -> None:
    for name, column in zip(draft.names, draft.values.T, strict=True):
        known = column[~np.isnan(column)]
        if len(known) < LEAST_VALUES:
            ledger.drop(
                name, f"too short, with {len(known)} observations to fit where {LEAST_VALUES} are needed"
            )
        elif (size := np.abs(known).max()) > _LARGEST_VALUE or 0 < size < 1 / _LARGEST_VALUE:
            ledger.drop(name, "too large or too small to compute with, until given a `scale`")
        elif (sd := known.std(ddof=1)) <= 1e-9 * size:
            ledger.drop(name, f"constant under the transform {ledger.rows[name]['transform']}")
        else:
            ledger.note(name, mean=float(known.mean()), sd=float(sd))


def _drop_copies(draft: _Draft, ledger: Ledger) -> None:
    """The likelihood rises without bound as a factor turns into a series that is there twice."""
    originals: dict[bytes, str] = {}
    columns = sorted(zip(draft.names, draft.values.T, strict=True), key=lambda pair: pair[0] != ledger.target)
    for name, column in columns:
        standard = (column - ledger.rows[name]["mean"]) / ledger.rows[name]["sd"]
        standard *= np.sign(standard[np.nanargmax(np.abs(standard))])
        fingerprint = np.nan_to_num(np.round(standard * 1e5), nan=2.0**40).astype(np.int64).tobytes()
        if (original := originals.setdefault(fingerprint, name)) != name:
            ledger.drop(name, f"a copy of {quote(original)}")


def _relate(draft: _Draft, candidates: Candidates, screen: Screen | None, ledger: Ledger) -> None:
    """Tie each series to the grid, measure it against the target, and screen."""
    grid, definitions = candidates.grid, draft.definitions
    finer = draft.values[:, [definition.frequency.periods_of(grid) == 1 for definition in definitions]]
    tied = []
    for definition, own in zip(definitions, draft.values.T, strict=True):
        aggregation = choose_aggregation(definition, grid, own, finer)
        ledger.note(definition.name, aggregation=aggregation)
        tied.append(weights(aggregation, definition.frequency, grid))
    if candidates.target is None:
        return
    found = target_correlations(draft.values, draft.names.index(candidates.target), tied)
    for name, correlation in zip(draft.names, found, strict=True):
        ledger.note(name, correlation=None if np.isnan(correlation) else float(correlation))
    indicators = dict(zip(draft.names, found, strict=True))
    del indicators[candidates.target]
    if np.isnan(list(indicators.values())).all():
        raise InvalidInput(
            f"The target {quote(candidates.target)} has too few observations in common with "
            f"{listing(indicators)} to relate it to them. Add a series that covers more of its history."
        )
    if screen is not None:
        apply_screen(screen, indicators, ledger)


def _require_enough(count: int, ledger: Ledger) -> None:
    why = " ".join(ledger.drops[:3])
    if ledger.target is not None and count < 2:
        raise InvalidInput(
            f"There is no usable series besides the target {quote(ledger.target)}. "
            + (why or "Add indicators to `data`; where `series` is given, it has to name them too.")
        )
    if not count:
        raise InvalidInput(f"There is no usable series. {why}")
