"""Sequences of ever likelier parameters: plain EM, and EM with momentum."""

from collections.abc import Iterator

import numpy as np

from statecast.factors.em import EmMap
from statecast.factors.sweep import Sweep

# EM's steps fall short, and Nesterov's method stays stable with ones up to 4/3 as long.
_STRETCH = 1.3


def plain(em: EmMap, current: Sweep) -> Iterator[Sweep]:
    while True:
        current = em.sweep(em.step(current))
        yield current


def accelerated(em: EmMap, current: Sweep) -> Iterator[Sweep]:
    """Nesterov's momentum on the EM step, kept for each parameter apart.

    EM is slow in a few parameters that creep the same way for many steps, so a parameter gathers momentum
    while its steps agree, and sheds it when they do not. A leap that would lower the likelihood gives way to
    the plain step, at the cost of one run of the filter.
    """
    last_aim, streaks = None, np.zeros_like(em.flatten(current.parameters))
    while True:
        stepped, trial = em.step(current), None
        here, there = em.flatten(current.parameters), em.flatten(stepped)
        if last_aim is not None:
            aim = here + _STRETCH * (there - here)
            drift, last_aim = aim - last_aim, aim
            streaks = np.where((there - here) * drift > 0, streaks + 1, streaks / 2)
            leap = em.unflatten(aim + streaks / (streaks + 1) * drift)
            trial = None if leap is None else em.sweep(leap)
        if trial is not None and trial.loglikelihood >= current.loglikelihood:
            current = trial
        else:
            current, last_aim, streaks = em.sweep(stepped), there, np.zeros_like(streaks)
        yield current
