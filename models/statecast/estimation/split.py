"""Split an observation into the terms that its equation sums."""

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.tables import Inference
from statecast.language.graph import Symbol
from statecast.language.model import Written
from statecast.language.terms import terms_of
from statecast.specs.estimation import SeriesParts


def parts_table(inference: Inference, values: Floats) -> SeriesParts | None:
    """The term with the shocks is what the others leave, so that the parts sum to the series."""
    problem, model = inference.problem, inference.problem.model
    if not isinstance(form := model.form, Written) or not model.definition.get("split"):
        return None
    graph, slots, given = form.equations.graph, form.layout.slots, problem.value_of(values)
    mean, _, lower, upper = inference.distribution(inference.smoothed.states)
    totals, periods = inference.distribution(inference.smoothed.observations)[0], problem.periods

    def term_at(states: Floats, nodes: list[tuple[int, int]]) -> Floats:
        def value_of(symbol: Symbol) -> Floats:
            return states[:, slots[symbol]] if symbol in slots else given(symbol)

        signs, roots = zip(*nodes, strict=True)
        return sum(map(np.multiply, signs, graph.evaluate(list(roots), value_of)), np.zeros(len(periods)))

    labels, columns, unknown = [], [], np.full(len(periods), np.nan)
    for name in dict.fromkeys(model.definition["split"]):
        left = totals[:, model.observations.index(name)]
        for term in terms_of(form.equations, name):
            own = left if term.has_shocks else term_at(mean, term.nodes)
            ends = [unknown, unknown]
            if not term.has_shocks and term.unknowns == 1:
                ends = list(np.sort([term_at(lower, term.nodes), term_at(upper, term.nodes)], axis=0))
            left = left - own
            labels.append((name, term.label))
            columns.append([own, *ends])
    value, low, high = np.transpose(columns, (1, 2, 0))
    return SeriesParts.by_period(
        periods,
        [name for name, _ in labels],
        part=[part for _, part in labels] * len(periods),
        value=value,
        lower=low,
        upper=high,
    )
