"""Sequences of ever better parameters: plain EM, and EM accelerated."""

from collections.abc import Iterator

import numpy as np

from statecast.factors.dynamic.em import EmMap
from statecast.factors.dynamic.sweep import Sweep


def plain(em: EmMap, current: Sweep) -> Iterator[Sweep]:
    while True:
        current = em.sweep(em.step(current))
        yield current


def accelerated(em: EmMap, current: Sweep) -> Iterator[Sweep]:
    longest = 1.0
    while True:
        middle = em.sweep(em.step(current))
        last = em.step(middle)
        x0, x1, x2 = em.flatten(current.parameters), em.flatten(middle.parameters), em.flatten(last)
        r, v = x1 - x0, x2 - 2 * x1 + x0
        length = min(max(np.sqrt(r @ r / max(v @ v, 1e-300)), 1.0), longest)
        leap = em.unflatten(x0 + 2 * length * r + length**2 * v)
        trial = None if leap is None else em.sweep(em.step(em.sweep(leap)))
        if trial is not None and trial.loglikelihood >= middle.loglikelihood:
            current = trial
            longest *= 4 if length == longest else 1
        else:
            current = em.sweep(last)
            longest = max(1.0, length / 4)
        yield current
