"""The oracle: a whole sample as one joint Gaussian, conditioned on its data with no recursion."""

import numpy as np
from scipy.linalg import block_diag


class Dense:
    """Every quantity is a matrix with a row for each entry, and columns (1, start, shocks, noises)."""

    def __init__(self, linear):
        periods, p = linear.data.shape
        n, k = linear["selection"].shape[1:]
        basis = np.eye(1 + n + periods * (k + p))
        self.start = basis[1 : 1 + n] + np.outer(linear.mean, basis[0])
        self.shocks = basis[1 + n : 1 + n + periods * k].reshape(periods, k, -1)
        self.noises = basis[1 + n + periods * k :].reshape(periods, p, -1)
        states = [self.start]
        for t in range(periods):
            moved = linear["transition"][t] @ states[-1] + linear["selection"][t] @ self.shocks[t]
            states.append(moved + np.outer(linear["state_intercept"][t], basis[0]))
        self.states = np.array(states[1:])
        self.observations = linear["design"] @ self.states + self.noises
        self.observations[..., 0] += linear["observation_intercept"]
        self._prior = block_diag(
            0, linear.covariance, *linear["state_covariance"], *linear["observation_covariance"]
        )
        self._flat = 1 + np.flatnonzero(linear.diffuse)
        self._seen = ~np.isnan(linear.data)
        self._given = self.observations[self._seen]
        self._surprise = linear.data[self._seen] - self._given[:, 0]

    def _weights(self, rows):
        """The best linear estimate that is unbiased whatever the diffuse states are."""
        flat = self._given[:, self._flat]
        bordered = np.block(
            [[self._given @ self._prior @ self._given.T, flat], [flat.T, np.zeros((len(self._flat),) * 2)]]
        )
        wanted = np.vstack([self._given @ self._prior @ rows.T, rows[:, self._flat].T])
        return np.linalg.solve(bordered, wanted)[: len(flat)].T

    def weights(self, row):
        weights = np.zeros(self._seen.shape)
        weights[self._seen] = self._weights(row[None])[0]
        return weights

    def posterior(self, quantity):
        """The mean and the covariance of the entries, flattened."""
        rows = quantity.reshape(-1, quantity.shape[-1])
        weights = self._weights(rows)
        errors = rows - weights @ self._given
        return rows[:, 0] + weights @ self._surprise, errors @ self._prior @ errors.T

    def moments(self, quantity):
        mean, covariance = self.posterior(quantity)
        return mean.reshape(quantity.shape[:-1]), covariance.diagonal().reshape(quantity.shape[:-1])
