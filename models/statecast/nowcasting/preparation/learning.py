"""Learning a recipe from one dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.periods import label
from statecast.data.reshaping import sign_change
from statecast.data.seasonal import LEAST_YEARS
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput, listing, quote
from statecast.limits import Limits
from statecast.nowcasting.preparation.aggregation import choose_aggregation, weights
from statecast.nowcasting.preparation.candidates import Candidates, gather
from statecast.nowcasting.preparation.choices import left_out_warning
from statecast.nowcasting.preparation.comovement import Comovement
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import Ranges, last_rows, until
from statecast.nowcasting.preparation.outliers import EXTREME, Yardstick, upheavals
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.nowcasting.preparation.screening import apply_screen, target_correlations
from statecast.nowcasting.preparation.series_report import SeriesReport
from statecast.nowcasting.preparation.transform_review import review_transforms
from statecast.specs.data import PanelRequest
from statecast.specs.nowcast import Exclusion, NowcastFields, Screen

# Two years of quarters: by judgement, the fewest that give a usable mean, sd and loading.
_LEAST_VALUES = 8
# A correlation multiplies two sums of squares, and the fourth power of this is still short of overflow.
_LARGEST_VALUE = 1e70
# Admits years among quarters. Years among months would put 23 lags of every factor in the state.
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

    def survivors(self, report: SeriesReport) -> "_Draft":
        kept = np.flatnonzero([report.is_used(name) for name in self.names])
        _require_enough(len(kept), report)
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
    request: PanelRequest,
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
    candidates = gather(request, dataset, limits, target, exclude, _as_listed(fixed, dataset))
    report = _open_report(candidates, dataset)
    definitions = _define_all(candidates, dataset, report, fixed)
    panel = _sample(candidates, definitions, dataset, limits)
    if target is not None and (
        changed := review_transforms(panel, definitions, target, dataset, candidates.excluded)
    ):
        definitions = [changed.get(definition.name, definition) for definition in definitions]
        panel = _sample(candidates, definitions, dataset, limits)
        for name, definition in changed.items():
            report.note(name, transform=definition.transform, chosen_by=definition.chosen_by)
    draft, spells = _mask(panel, definitions, candidates.excluded, outliers, report)
    _drop_uninformative(draft, report)
    draft = draft.survivors(report)
    if target is not None:
        _drop_copies(draft, report)
        draft = draft.survivors(report)
    _relate(draft, candidates, screen, report)
    draft = draft.survivors(report)
    rows = [report.rows[name] for name in draft.names]
    recipe = Recipe(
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
        report=tuple(report.rows.values()),
        warnings=(*left_out_warning(request, dataset, target), *report.warnings),
    )
    on_grid = np.array(recipe.aggregations) == "none"
    if target is None or not on_grid.any():
        return recipe
    return replace(
        recipe, comovement=Comovement.of(recipe.standardise(draft.values), on_grid, recipe.weights)
    )


def _as_listed(fixed: Definition | None, dataset: Dataset) -> list[str]:
    """A series whose frequency was settled earlier keeps it, whatever its values have come to look like."""
    column = None if fixed is None else dataset.by_name.get(fixed.column)
    return [fixed.name] if fixed and column and column.frequency is fixed.frequency else []


def _open_report(candidates: Candidates, dataset: Dataset) -> SeriesReport:
    listed = {name: dataset.by_name[levels.name].frequency for name, levels in candidates.levels.items()}
    report = SeriesReport({name: frequency.value for name, frequency in listed.items()}, candidates.target)
    for name, levels in candidates.levels.items():
        choice = candidates.choices[name]
        report.note(name, label=choice.label or levels.label, category=choice.category)
        if listed[name].months and levels.frequency is not listed[name]:
            report.note(name, frequency=levels.frequency.value)
            report.warn(
                "repeated_values",
                f"{quote(name)} repeats each value in {listed[name]} rows, and was taken as "
                f"{levels.frequency}, through {label(levels.frequency, levels.ordinals[-1])}.",
            )
    return report


def _define_all(
    candidates: Candidates, dataset: Dataset, report: SeriesReport, fixed: Definition | None
) -> list[Definition]:
    definitions = []
    for name in candidates.choices:
        if reason := _misfit(candidates, name):
            report.drop(name, reason)
            continue
        definition = fixed if fixed is not None and fixed.name == name else candidates.define(name)
        report.note(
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
            report.drop(name, f"the transform {definition.transform} gives no number for some values")
        else:
            definitions.append(definition)
            _check_sign(definition, candidates, report)
    _require_enough(len(definitions), report)
    return definitions


def _check_sign(definition: Definition, candidates: Candidates, report: SeriesReport) -> None:
    """A file's own code is its publisher's choice, as with the US's non-borrowed reserves, and is let be."""
    levels = replace(candidates.levels[definition.name], name=definition.name)
    if message := sign_change(levels, TRANSFORMS[definition.transform], candidates.start_label):
        if definition.name == candidates.target:
            raise InvalidInput(f"The target {message}")
        if definition.chosen_by != "file":
            report.warn("sign_change", message)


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
    return Panel(grid, panel.ordinals[first:], panel.names, panel.values[first:], panel.estimated[first:])


def _mask(
    panel: Panel, definitions: list[Definition], excluded: Ranges, outliers: bool, report: SeriesReport
) -> tuple[_Draft, Ranges]:
    """Hide exclusions and outliers. Also gives the upheavals, which are hidden whole."""
    values = np.where(panel.touching(excluded, definitions), np.nan, panel.values)
    yardstick = Yardstick.of(values)
    spells: Ranges = ()
    hidden = np.zeros(values.shape, dtype=bool)
    if outliers:
        distances = yardstick.distances(values)
        if report.target is not None:
            target = panel.names.index(report.target)
            start, own = int(panel.ordinals[0]), definitions[target].frequency
            spells = upheavals(yardstick.deviations(values), start, panel.frequency, target, own)
        hidden = (panel.touching(spells, definitions, echo=True) | (distances > EXTREME)) & ~np.isnan(values)
    for column, (name, extent) in enumerate(panel.extents(definitions, report.target).items()):
        report.note(name, outliers=int(hidden[:, column].sum()), **extent)
    if spells:
        named = [" to ".join(label(panel.frequency, end) for end in dict.fromkeys(spell)) for spell in spells]
        report.warn(
            "upheaval_masked",
            f"Left out of fitting, as a time of extreme moves or the recovery from them: {', '.join(named)}. "
            "Forecasts still condition on it. Set `outliers` to false to fit it too.",
        )
    return _Draft(definitions, np.where(hidden, np.nan, values), yardstick), spells


def _drop_uninformative(draft: _Draft, report: SeriesReport) -> None:
    for name, column in zip(draft.names, draft.values.T, strict=True):
        known = column[~np.isnan(column)]
        if len(known) < _LEAST_VALUES:
            report.drop(
                name, f"too short, with {len(known)} observations to fit where {_LEAST_VALUES} are needed"
            )
        elif (size := np.abs(known).max()) > _LARGEST_VALUE or 0 < size < 1 / _LARGEST_VALUE:
            report.drop(name, "too large or too small to compute with, until given a `scale`")
        elif (sd := known.std(ddof=1)) <= 1e-9 * size:
            report.drop(name, f"constant under the transform {report.rows[name]['transform']}")
        else:
            report.note(name, mean=float(known.mean()), sd=float(sd))


def _drop_copies(draft: _Draft, report: SeriesReport) -> None:
    """The likelihood rises without bound as a factor turns into a series that is there twice."""
    originals: dict[bytes, str] = {}
    columns = sorted(zip(draft.names, draft.values.T, strict=True), key=lambda pair: pair[0] != report.target)
    for name, column in columns:
        standard = (column - report.rows[name]["mean"]) / report.rows[name]["sd"]
        standard *= np.sign(standard[np.nanargmax(np.abs(standard))])
        fingerprint = np.nan_to_num(np.round(standard * 1e5), nan=2.0**40).astype(np.int64).tobytes()
        if (original := originals.setdefault(fingerprint, name)) != name:
            report.drop(name, f"a copy of {quote(original)}")


def _relate(draft: _Draft, candidates: Candidates, screen: Screen | None, report: SeriesReport) -> None:
    """Tie each series to the grid, measure it against the target, and screen."""
    grid, definitions = candidates.grid, draft.definitions
    on_grid = np.array([definition.frequency.periods_of(grid) == 1 for definition in definitions])
    finer = draft.values[:, on_grid]
    tied = []
    for definition, own in zip(definitions, draft.values.T, strict=True):
        aggregation = choose_aggregation(definition, grid, own, finer)
        report.note(definition.name, aggregation=aggregation)
        tied.append(weights(aggregation, definition.frequency, grid))
    if candidates.target is None:
        return
    target = draft.names.index(candidates.target)
    found = target_correlations(draft.values, target, tied[target], on_grid)
    for name, correlation in zip(draft.names, found, strict=True):
        report.note(name, correlation=None if np.isnan(correlation) else float(correlation))
    indicators = dict(zip(draft.names, found, strict=True))
    del indicators[candidates.target]
    if np.isnan(list(indicators.values())).all():
        raise InvalidInput(
            f"The target {quote(candidates.target)} has too few observations in common with "
            f"{listing(indicators)} to relate it to them. Add a series that covers more of its history."
        )
    if screen is not None:
        apply_screen(screen, indicators, report)


def _require_enough(count: int, report: SeriesReport) -> None:
    why = " ".join(report.drops[:3])
    if report.target is not None and count < 2:
        raise InvalidInput(
            f"There is no usable series besides the target {quote(report.target)}. "
            + (why or "Add indicators to `data`. With `series`, name them too or set `other_series` to keep.")
        )
    if not count:
        raise InvalidInput(f"There is no usable series. {why}")
