"""The algebra of a stationary VAR, whose `transition` is A1 to Ap side by side."""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.rows import add_product, dot

# The sum stops when the squared size of the matrix's power leaves these bounds. Below, what remains is lost
# in rounding. Above, the matrix is explosive. The cap, 2^40 terms, is reached only at a unit root.
_VANISHED = 1e-18
_EXPLODED = 1e30
_MOST_DOUBLINGS = 40


def companion(transition: Floats) -> Floats:
    """The VAR(1) matrix of the stacked lags. No lags count as one lag of zeros."""
    size, stacked = transition.shape
    matrix = np.eye(max(size, stacked), k=-size)
    matrix[:size, :stacked] = transition
    return matrix


def block_diagonal(matrix: Floats, count: int) -> Floats:
    """`matrix` applied to each of `count` stacked lags."""
    size = count * len(matrix)
    return (np.eye(count)[:, None, :, None] * matrix[:, None, :]).reshape(size, size)


def spectral_radius(transition: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(companion(transition))).max())


def has_root_above(transition: Floats, bound: float) -> bool:
    """For a bound under 1. The rows' absolute sums often rule it out, and cost far less than the roots."""
    size, stacked = transition.shape
    ruled_out = np.abs(transition).sum(axis=1).max() <= bound ** (stacked // size)
    return not ruled_out and spectral_radius(transition) > bound


def solve_lyapunov(matrix: Floats, constant: Floats) -> Floats:
    """The solution of `X = A X A' + C`, for `A` the matrix and `C` the constant.

    It is the sum of `A^k C A'^k`, which keeps it semi-definite. Smith's doubling, `X += A X A'` and then
    `A = A A`, takes in twice as many terms at each step.
    """
    return _sum_by_doubling(
        np.array(matrix, dtype=float, order="C"), np.array(constant, dtype=float, order="C")
    )


@kernel
def _sum_by_doubling(power: Floats, total: Floats) -> Floats:
    for _ in range(_MOST_DOUBLINGS):
        add_product(total, 1.0, np.dot(np.dot(power, total), power.T))
        power = np.dot(power, power)
        if not _VANISHED < dot(power, power) < _EXPLODED:
            break
    for i in range(len(total)):
        for j in range(i):
            total[i, j] = total[j, i] = (total[i, j] + total[j, i]) / 2
    return total


def stationary_covariance(transition: Floats, shock_covariance: Floats) -> Floats:
    """The covariance of the stacked lags, newest first."""
    size, stacked = transition.shape
    if stacked == size:
        return solve_lyapunov(transition, shock_covariance)
    matrix = companion(transition)
    noise = np.zeros(matrix.shape)
    noise[:size, :size] = shock_covariance
    return solve_lyapunov(matrix, noise)


def autocovariances(transition: Floats, shock_covariance: Floats, count: int) -> Floats:
    """`Cov(f[t + h], f[t])` for `h` from 0 to `count - 1`."""
    size, power = len(transition), companion(transition)
    stack = stationary_covariance(transition, shock_covariance)[None, :, :size]
    while len(stack) < count:
        stack = np.concatenate([stack, power @ stack])
        power = power @ power
    return stack[:count, :size]


def initial_steps(transition: Floats, shock_covariance: Floats) -> list[tuple[Floats, Floats]]:
    """The transition and noise of a period with 0, 1, ... predecessors, ending with the VAR's own.

    Drawing the first periods so, each given those before it, is the stationary start.
    """
    size, stacked = transition.shape
    joint = stationary_covariance(transition, shock_covariance)
    steps: list[tuple[Floats, Floats]] = [(np.zeros((size, 0)), joint[:size, :size])]
    for stop in range(2 * size, stacked + 1, size):
        slopes = np.linalg.lstsq(joint[size:stop, size:stop], joint[size:stop, :size])[0].T.astype(float)
        noise = joint[:size, :size] - slopes @ joint[size:stop, :size]
        steps.append((slopes, (noise + noise.T) / 2))
    return [*steps, (transition, shock_covariance)]
