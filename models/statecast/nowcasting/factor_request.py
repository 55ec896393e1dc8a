"""From a request's `model` to the spec of a factor model, or to a refusal."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.factors.criteria import MOST_FACTORS, choose_factors
from statecast.factors.model import Design
from statecast.nowcasting.members.factor_model import FactorSpec
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.nowcasting.preparation.screening import SCREENED_OUT
from statecast.specs.base import Notice
from statecast.specs.data import SeriesChoice
from statecast.specs.nowcast import FactorModel

# The degrees of freedom left to each equation of the VAR: by judgement, the fewest that give it a variance.
_SPARE_ROWS = 4


def requested_factor_model(
    model: FactorModel, choices: dict[str, SeriesChoice], recipe: Recipe, values: Floats
) -> FactorSpec:
    """The one model that a request describes, for the masked (period, series) `values`."""
    asked = named_blocks(choices)
    warnings: list[Notice] = []
    if isinstance(model.factors, dict) or (asked and model.factors == "auto"):
        counts = model.factors if isinstance(model.factors, dict) else dict.fromkeys(asked, 1)
        _require_matching_blocks(counts, choices, recipe)
        blocks, factors, membership = _blocks_with_series(counts, recipe, warnings)
    else:
        if asked:
            message = "`model.factors` is one number, so the series' `blocks` were not used."
            warnings.append(Notice(code="blocks_ignored", message=message))
        blocks, factors, membership = (), (_count_factors(model, recipe, values, warnings),), None
    _require_enough_rows(model.lags, max(factors), values)
    design = Design(
        weights=recipe.weights,
        factors=factors,
        membership=membership,
        method="two_step" if model.method == "two_step" else "em",
        lags=model.lags,
        idiosyncratic=model.idiosyncratic,
        loadings=model.loadings,
        rotation=model.rotation,
        tolerance=model.tolerance,
        max_iterations=model.max_iterations,
    )
    return FactorSpec(
        name=design.method,
        design=replace(design, shocks=_shocks(model, sum(factors))),
        columns=np.arange(values.shape[1]),
        blocks=blocks,
        warnings=tuple(warnings),
    )


def named_blocks(choices: dict[str, SeriesChoice]) -> list[str]:
    return list(dict.fromkeys(block for choice in choices.values() for block in choice.blocks or ()))


def most_factors(lags: int, values: Floats) -> int:
    """As many as leave their VAR a few degrees of freedom."""
    rows = int((~np.isnan(values)).any(axis=1).sum())
    return (rows - lags - _SPARE_ROWS) // (lags + 1)


def _count_factors(model: FactorModel, recipe: Recipe, values: Floats, warnings: list[Notice]) -> int:
    on_grid = [aggregation == "none" for aggregation in recipe.aggregations]
    if not isinstance(model.factors, int):
        most = max(1, min(MOST_FACTORS, most_factors(model.lags, values)))
        chosen = choose_factors(recipe.standardise(values)[:, on_grid], most) if any(on_grid) else 1
        return min(max(chosen, model.shocks or 1), len(on_grid))
    if model.factors <= len(on_grid):
        return model.factors
    usable = len(on_grid) + _screened_out(recipe)
    if model.factors > usable:
        raise InvalidInput(
            f"`model.factors` is {model.factors}, but there are only {usable} usable series. "
            "Ask for fewer factors."
        )
    fewer = len(on_grid) - 1
    message = f"The `screen` left too few series for {model.factors} factors, so the model has {fewer}."
    warnings.append(Notice(code="fewer_factors", message=message))
    return fewer


def _screened_out(recipe: Recipe) -> int:
    return sum((row["reason"] or "").startswith(SCREENED_OUT) for row in recipe.report)


def _shocks(model: FactorModel, factors: int) -> int | None:
    """Where screening took factors away, it takes their shocks too."""
    asked = sum(model.factors.values()) if isinstance(model.factors, dict) else model.factors
    if model.shocks is not None and isinstance(asked, int) and model.shocks <= asked:
        return min(model.shocks, factors)
    return model.shocks


def _loads_on(own: tuple[str, ...] | list[str] | None, counts: dict[str, int]) -> list[str]:
    """A series that names no block is in the one called global, or else in all."""
    return list(own or (["global"] if "global" in counts else counts))


def _require_matching_blocks(
    counts: dict[str, int], choices: dict[str, SeriesChoice], recipe: Recipe
) -> None:
    for name, choice in choices.items():
        for block in choice.blocks or ():
            if block not in counts:
                raise InvalidInput(
                    f"The series {quote(name)} is in the block {quote(block)}, "
                    f"which `model.factors` lacks.{suggest(block, counts)}"
                )
    asked = [choices.get(row["name"], SeriesChoice()).blocks for row in recipe.report]
    for block, count in counts.items():
        series = sum(block in _loads_on(own, counts) for own in asked)
        if not series or (len(counts) > 1 and block not in ["global", *named_blocks(choices)]):
            raise InvalidInput(
                f"The block {quote(block)} of `model.factors` has no series. "
                "Name it in some series' `blocks`, or leave it out."
            )
        if count > series:
            raise InvalidInput(
                f"The block {quote(block)} has {count} factors but only {series} series. Ask for fewer."
            )


def _blocks_with_series(
    counts: dict[str, int], recipe: Recipe, warnings: list[Notice]
) -> tuple[tuple[str, ...], tuple[int, ...], Bools]:
    """The blocks that still have series, widest first, their factors, and the (series, block) membership."""
    inside = {
        block: np.array([block in _loads_on(definition.blocks, counts) for definition in recipe.definitions])
        for block in counts
    }
    factors = {block: min(counts[block], int(inside[block].sum())) for block in counts}
    if emptied := [block for block in counts if not factors[block]]:
        message = f"No series is left in {listing(emptied)}, so the model has no such block."
        warnings.append(Notice(code="block_dropped", message=message))
    if thinned := [block for block in counts if 0 < factors[block] < counts[block]]:
        message = f"Too few series are left in {listing(thinned)}, which got one factor for each."
        warnings.append(Notice(code="fewer_factors", message=message))
    blocks = tuple(sorted((block for block in counts if factors[block]), key=lambda b: -inside[b].sum()))
    membership = np.column_stack([inside[block] for block in blocks])
    return blocks, tuple(factors[block] for block in blocks), membership


def _require_enough_rows(lags: int, factors: int, values: Floats) -> None:
    if factors > most_factors(lags, values):
        raise InvalidInput(
            f"The sample has too few observations for {factors} factors with `model.lags` of {lags}. "
            "Ask for fewer factors or lags, or give a longer sample."
        )
