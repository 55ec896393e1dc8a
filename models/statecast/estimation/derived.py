"""Carry the error in the estimates over to the parameters that are derived from them."""

import numpy as np
from scipy.special import ndtri

from statecast.arrays import Floats
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.language.binding import Problem
from statecast.language.model import Written

# In standard errors: short enough for a slope, and long enough for its rounding.
_STEP = 1e-4


def derived_uncertainty(problem: Problem, estimates: Estimates, level: float) -> dict[str, Uncertainty]:
    """Over a sampled posterior, or by the delta method. It takes an error for each estimate behind one."""
    form, draws = problem.model.form, estimates.draws
    if not isinstance(form, Written) or not form.equations.derived or draws is None or len(draws) < 2:
        return {}
    equations, names = form.equations, list(estimates.uncertainty)
    known = {name for name in names if estimates.uncertainty[name].known["sd"]}
    barred = {*names, *equations.tracked} - known
    reads = {name: equations.graph.names_in(node) for name, node in equations.derived.items()}
    nodes = {
        name: equations.derived[name] for name, read in reads.items() if read & known and not read & barred
    }
    if not nodes:
        return {}
    varied = [name for name in names if name in known]
    draws, value_of = draws[:, [name in known for name in names]], problem.value_of(estimates.values)

    def derived_at(points: Floats) -> Floats:
        """(derived parameter, point)"""
        columns = dict(zip(varied, points.T, strict=True))
        return np.array(
            equations.graph.evaluate(
                list(nodes.values()), lambda s: columns[s.name] if s.name in columns else value_of(s)
            )
        )

    if estimates.is_sampled:
        drawn = derived_at(draws)
        sds, ends = drawn.std(axis=1, ddof=1), np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=1)
    else:
        point = estimates.values[[problem.model.parameters.index(name) for name in varied]]
        shifts = _STEP * np.diag(np.array([estimates.uncertainty[name].sd for name in varied]))
        effects = (derived_at(point + shifts) - derived_at(point - shifts)) / (2 * _STEP)
        correlations = np.atleast_2d(np.corrcoef(draws.T))
        sds = np.sqrt(np.einsum("di,ij,dj->d", effects, correlations, effects))
        ends = derived_at(point[None])[:, 0] + np.outer([-1, 1], ndtri((1 + level) / 2) * sds)
    return dict(zip(nodes, map(Uncertainty, sds, *ends), strict=True))
