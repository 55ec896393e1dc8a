"""From a model's parameter values to the coefficients of its first-order solution."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.errors import ComputationFailed, listing
from statecast.language.forward.formulas import Execute, Formulas
from statecast.language.forward.qz import Pencil
from statecast.language.forward.steady_state import Linearisation, Linearise, SteadyState
from statecast.language.forward.structure import Structure
from statecast.language.graph import ZERO, Symbol

# For the states that `steady_state` leaves out: a log or a gap, a gross rate, and a share.
_GUESSES = (0.0, 1.0, 0.3)
# In the scaled equations a smaller coefficient is rounding. Left in, it would tie a gap to a trend.
_ROUNDING = 1e-13
# Scaling rows and columns by turns settles to within a small factor in this many rounds.
_BALANCING_ROUNDS = 8

Shortcut = Callable[[Floats, Ints, Ints, Floats], bool]
"""As in `doubling`. The checks at submission load no kernel, and so take none."""


class Solver:
    """Raises `ComputationFailed` where there is no steady state, or no unique stable solution.

    Whatever is settled once is settled at the starting `values`, so no answer depends on earlier calls.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        structure: Structure,
        statistics: Mapping[str, float],
        values: Floats,
        execute: Execute,
        shortcut: Shortcut | None = None,
    ) -> None:
        self._structure, equations = structure, structure.equations
        graph, parameters = equations.graph, [Symbol(name) for name in equations.parameters]
        given = equations.steady_state or {}
        roots = [*equations.states.values(), *structure.slopes]
        self._equations = Formulas(graph, roots, [*parameters, *structure.terms], statistics, execute)
        guesses = [given.get(name, ZERO) for name in equations.states]
        self._guess = Formulas(graph, guesses, parameters, statistics, execute)
        self._steady_state = SteadyState(structure)
        self._pencil = Pencil(len(structure.stacked), structure.led, structure.lagged)

        self._point = guess = self._guess(values)
        if structure.needs_steady_state:
            is_given = np.array([name in given for name in equations.states])
            starts = (np.where(is_given, guess, other) for other in _GUESSES[: 1 if is_given.all() else None])
            self._point = self._steady_state.search(partial(self._linearise, values), starts)
        self.levels = np.nan_to_num(self._point[: len(guess)])
        """The steady state at the starting values. A linear model needs none, and has just what is given."""

        self._dated = np.flatnonzero(structure.slope_columns >= 0)
        self._cells = structure.slope_rows[self._dated], structure.slope_columns[self._dated]
        self._of_states = (structure.term_states >= 0)[structure.slope_terms] & (structure.slope_columns >= 0)
        self._scales, self._units = self._balance(stacked := self._stack(values))
        self._first_expectations = (
            self._pencil.expectations(stacked * self._scales) if shortcut else np.zeros(0)
        )
        self._shortcut = shortcut if self._first_expectations.size else None

    @np.errstate(all="ignore")
    def __call__(self, values: Floats) -> Floats:
        """(state, each driver and then 1)"""
        structure, expectations = self._structure, self._first_expectations.copy()
        stacked = self._stack(values) * self._scales
        if not (self._shortcut and self._shortcut(stacked, structure.led, structure.lagged, expectations)):
            expectations = self._pencil.expectations(stacked)
        rules = self._pencil.solve(stacked, expectations)[: len(self._units)]
        slopes = rules[:, : len(structure.lagged)]
        slopes[np.abs(slopes) < _ROUNDING] = 0.0
        return rules * self._units

    def drifts(self, values: Floats) -> Floats:
        """Each state's change in a period, on the path without shocks that is nearest to `levels`."""
        return self._steady_state.drifts(partial(self._linearise, values), self.levels)

    def _linearise(self, values: Floats, terms: Floats) -> Linearisation:
        results, count = (
            self._equations(np.concatenate([values, terms])),
            len(self._structure.equations.states),
        )
        return Linearisation(terms, results[:count], results[count:])

    def _at_steady_state(self, linearise: Linearise, guess: Floats) -> Linearisation:
        steady = self._steady_state
        if steady.holds(found := linearise(steady.terms_at(guess))):
            return found
        for start in (self._point, guess):
            if (point := steady.near(linearise, start)) is not None:
                return linearise(steady.terms_at(point))
        raise ComputationFailed("No steady state was found at these parameter values.")

    def _stack(self, values: Floats) -> Floats:
        """[A B C D c]"""
        structure, stacked = self._structure, self._structure.stacked.copy()
        if structure.needs_steady_state:
            terms, constants, slopes = self._at_steady_state(
                partial(self._linearise, values), self._guess(values)
            )
            parts = slopes * terms[structure.slope_terms] * self._of_states
            constants = constants - np.bincount(structure.slope_rows, parts, len(constants))
        else:
            _, constants, slopes = self._linearise(values, self._steady_state.at_rest)
        stacked[self._cells], stacked[: len(constants), -1] = slopes[self._dated], constants
        if not np.isfinite(stacked).all():
            texts = enumerate(structure.equations.texts.values())
            faulty = listing(text for row, text in texts if not np.isfinite(stacked[row]).all())
            raise ComputationFailed(f"A coefficient of {faulty} is not a finite number at the steady state.")
        return stacked

    def _balance(self, stacked: Floats) -> tuple[Floats, Floats]:
        """Factors that bring every equation and variable to a size near 1, and those that undo them.

        Output may be in millions and a rate in hundredths. Powers of two scale with no rounding.
        """
        structure, size = self._structure, len(stacked)
        owners = np.r_[structure.led, :size, structure.lagged]
        sizes = np.zeros((size, size))
        np.maximum.at(sizes.T, owners, np.abs(stacked[:, : len(owners)]).T)
        rows, units = np.ones(size), np.ones(size)
        units[: len(self.levels)] = np.maximum(np.abs(self.levels) * structure.needs_steady_state, 1.0)
        for _ in range(_BALANCING_ROUNDS):
            for factors, axis in ((rows, 1), (units, 0)):
                largest = (rows[:, None] * sizes * units).max(axis=axis)
                factors /= np.sqrt(np.where(largest > 0, largest, 1.0))
        rows, units = np.exp2(np.log2(rows).round()), np.exp2(np.log2(units).round())
        columns = np.r_[units[owners], np.ones(stacked.shape[1] - len(owners))]
        drivers = columns[len(structure.led) + size :]
        return np.outer(rows, columns), np.outer(units[: len(self.levels)], 1 / drivers)
