"""Compile or load the bridge's kernels."""

import numpy as np

from statecast.nowcasting.members.bridge.filling import Autoregression, Filled


def warm_up() -> None:
    values = np.array([[1.0, 0.0], [0.0, np.nan]])
    model = Autoregression(np.zeros((1, 2)), np.ones((2, 1)), np.ones((2, 1)), np.eye(2))
    Filled(model, values, np.ones(values.shape, bool)).traced(np.ones(values.shape))
