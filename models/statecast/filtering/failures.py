"""Puts the reason why a pass stopped into words."""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.errors import ComputationFailed, listing, quote
from statecast.filtering import buffers
from statecast.language.binding import Problem
from statecast.language.model import Model, Written

_ADVICE = (
    "Look for a log, square root or division that leaves its domain, or for explosive dynamics. Bounds on "
    "the parameters or a tighter start may help."
)


def explain(problem: Problem, failure: Ints, doing: str) -> ComputationFailed:
    """`doing` is the sentence's subject, such as "The filter"."""
    code, row, position = (int(entry) for entry in failure)
    model = problem.model
    match code:
        case buffers.NO_START:
            cause = (
                "the states have no stationary distribution to start from, or a negative initial variance."
            )
        case buffers.NO_SOLUTION:
            cause = (
                f"no unique solution was found for the simultaneous equations of {_block(model, position)}."
            )
        case buffers.STATE_NOT_FINITE:
            name = quote(model.slots[position])
            cause = f"the equation of {name} gave a value or a variance that is not finite. {_ADVICE}"
        case buffers.BAD_VARIANCE:
            cause = f"the variance of the shock {quote(model.shocks[position])} is negative or not finite."
        case buffers.CONTRADICTED:
            cause = (
                f"the model leaves {quote(model.observations[position])} no variance, yet the data differ "
                "from the value that it implies. Add a shock to that observation."
            )
        case _:
            name = quote(model.observations[position])
            cause = f"the equation of the observation {name} gave a number that is not finite. {_ADVICE}"
    return ComputationFailed(f"{doing} failed in period {problem.periods[row]}: {cause}")


def first_at_fault(model: Model, *suspects: Floats) -> int:
    """The slot at which numbers that are not finite began, before they spread to the slots solved later.

    Each of `suspects` has a row for each slot, and the earlier ones are the more telling.
    """
    order = model.assembly.program.transition.results[:, 0].tolist() or range(len(model.slots))
    return next((slot for rows in suspects for slot in order if not np.isfinite(rows[slot]).all()), 0)


def _block(model: Model, slot: int) -> str:
    blocks = model.form.layout.blocks if isinstance(model.form, Written) else []
    return listing(model.slots[member] for block in blocks if slot in block.slots for member in block.slots)
