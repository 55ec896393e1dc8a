"""`particles` and dynamax at work. It runs in their own environment, and imports nothing of statecast's.

The first line on standard input is a work's name and arguments, in JSON, and gets its answer. Each later
line is a number of runs, and gets the processor's mean seconds for them.
"""

import json
import os
import sys
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np


def particle_filter(returns: list[float], phi: float, q: float, beta: float, count: int) -> Callable[[], Any]:
    """The bootstrap filter's log-likelihood. Like ours, it resamples systematically at half the particles."""
    import particles
    from particles import state_space_models as models

    model = models.StochVol(mu=2 * np.log(beta), rho=phi, sigma=q**0.5)
    bootstrap = models.Bootstrap(ssm=model, data=np.array(returns))

    def run() -> float:
        found = particles.SMC(fk=bootstrap, N=count, collect="off")
        found.run()
        return float(found.logLt)

    return run


def islm(
    kind: str, output: list[float], noise: float, mean: Any, covariance: Any, shocks: Any
) -> Callable[[], Any]:
    """The filtered means. It is given the equations solved, and the shocks' covariances worked out."""
    # On one thread, and so with no hand-over between threads, it is at its fastest on a model this small.
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    jax.config.update("jax_enable_x64", True)
    from dynamax import nonlinear_gaussian_ssm as ssm
    from jax import numpy as jnp

    def move(x: Any) -> Any:
        y, i, pi, g, alpha, beta, gamma, lam, rho, delta, mu, phi = x
        slope = alpha / (1 - beta)
        past = (1 - phi) * y + (rho - mu) * i + (mu - rho * beta) * pi + (delta - 1) * g
        y = past / (1 - phi - mu * (lam + (gamma - 1) * slope))
        return jnp.concatenate([jnp.array([y, (lam + gamma * slope) * y, slope * y, delta * g]), x[4:]])

    moments = jnp.array(mean), jnp.array(covariance)
    model = ssm.ParamsNLGSSM(*moments, move, jnp.array(shocks), lambda x: x[:1], jnp.array([[noise]]))
    fields, observed = ["filtered_means", "filtered_covariances"], jnp.array(output)[:, None]

    @jax.jit
    def run(values: Any) -> Any:
        if kind == "extended":
            return ssm.extended_kalman_filter(model, values, output_fields=fields)
        return ssm.unscented_kalman_filter(model, values, ssm.UKFHyperParams(), output_fields=fields)

    return lambda: jax.block_until_ready(run(observed)).filtered_means


if __name__ == "__main__":
    name, arguments = json.loads(sys.stdin.readline())
    work = globals()[name](**arguments)
    print(json.dumps(np.asarray(work()).tolist()), flush=True)
    for runs in map(int, sys.stdin):
        print(timeit.timeit(work, timer=time.process_time, number=runs) / runs, flush=True)
