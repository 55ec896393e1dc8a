"""Why a pass stopped: a kernel notes the cause, the period and a position, and `explain` words them."""

from collections.abc import Sequence

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined
from statecast.errors import ComputationFailed, listing, quote
from statecast.system.form import System

# The entries of a `failure` array, and then the causes.
CAUSE, PERIOD, POSITION = range(3)
FINE, NO_START, NO_SOLUTION, STATE_NOT_FINITE, OBSERVATION_NOT_FINITE, BAD_VARIANCE, CONTRADICTED = range(7)
# No fault of the model's: the pass has to be run again, with more of the start carried as a regression.
# The position is the number of slots with an initial variance.
TOO_WIDE = 7

_ADVICE = (
    "Look for a log, square root or division that leaves its domain, or for explosive dynamics. Bounds on "
    "the parameters or a tighter start may help."
)


@inlined
def fail(failure: Ints, cause: int, position: int) -> None:
    failure[CAUSE], failure[POSITION] = cause, position


def explain(system: System, periods: Sequence[str], failure: Ints, doing: str) -> ComputationFailed:
    """`doing` is the sentence's subject, such as "The filter"."""
    code, row, position = failure.tolist()
    if code == NO_START:
        cause = "the states have no stationary distribution to start from, or a negative initial variance."
    elif code == NO_SOLUTION:
        cause = f"no unique solution was found for the simultaneous equations of {_block(system, position)}."
    elif code == STATE_NOT_FINITE:
        name = quote(system.slots[position])
        cause = f"the equation of {name} gave a value or a variance that is not finite. {_ADVICE}"
    elif code == BAD_VARIANCE:
        cause = f"the variance of the shock {quote(system.shocks[position])} is negative or not finite."
    elif code == CONTRADICTED:
        cause = (
            f"the model leaves {quote(system.observations[position])} no variance, yet the data differ "
            "from the value that it implies. Add a shock to that observation."
        )
    else:
        name = quote(system.observations[position])
        cause = f"the equation of the observation {name} gave a number that is not finite. {_ADVICE}"
    return ComputationFailed(f"{doing} failed in period {periods[row]}: {cause}")


def first_at_fault(system: System, *suspects: Floats) -> int:
    """The slot at which numbers that are not finite began, before they spread to the slots solved later.

    Each of `suspects` has a row for each slot, and the earlier ones are the more telling.
    """
    order = system.program.transition.results[:, 0].tolist() or range(len(system.slots))
    return next((slot for rows in suspects for slot in order if not np.isfinite(rows[slot]).all()), 0)


def _block(system: System, slot: int) -> str:
    """The names of the slots that are solved together with this one."""
    tape = system.program.transition
    blocks = (tape.results[first:stop, 0].tolist() for first, stop in tape.stages[:, 3:5])
    return listing(system.slots[member] for block in blocks if slot in block for member in block)
