"""How far a translated model's own equations move its variables each period, at the calibration."""

from typing import Any

import numpy as np

from statecast.errors import ComputationFailed, InvalidInput
from statecast.language.forward.formulas import execute_in_python
from statecast.language.forward.solver import Solver
from statecast.language.forward.structure import build_structure
from statecast.language.reading.definition import read_equations
from statecast.limits import Limits
from statecast.specs.model import EquationModel
from statecast.specs.validation import validate

# Anything less is the rounding of no drift: over a thousand periods it would not reach a fourth decimal.
_LEAST_DRIFT = 1e-8


def drifts_of(definition: dict[str, Any], limits: Limits) -> dict[str, float]:
    """By state, for those that drift. A faulty model has none, and is refused when it is compiled."""
    try:
        equations = read_equations(validate(EquationModel, definition, within="model"), limits)
        values = np.array([equations.graph.constants[p.value] for p in equations.parameters.values()])
        drifts = Solver(build_structure(equations, limits), {}, values, execute_in_python).drifts(values)
    except (InvalidInput, ComputationFailed):
        return {}
    return {name: float(d) for name, d in zip(equations.states, drifts, strict=True) if abs(d) > _LEAST_DRIFT}
