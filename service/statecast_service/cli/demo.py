"""A tour of the service: it starts one, runs three kinds of job through HTTP, and stops it."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from statecast_service.cli.results import show_job
from statecast_service.cli.terminal import say, show, show_rows

if TYPE_CHECKING:
    from statecast_client import Client

_TRUE_KEYNES = {
    "parameters": {"a": 0.6, "b": 0.6, "d": 1.01},
    "shocks": {"w": {"variance": 1}, "v": {"variance": 1}},
    "initial": {state: {"mean": 10, "variance": 0} for state in ("c", "y", "g")},
}


def demo() -> None:
    """Start a service, run three jobs on it, and stop."""
    from statecast_client import Client
    from statecast_service.serving import running
    from statecast_service.settings import Settings

    say("Starting a service. The first start on a machine compiles its kernels, for about a minute.")
    with ExitStack() as stack:
        database = Path(stack.enter_context(TemporaryDirectory()), "demo.db")
        # Built without the environment, which may name a real database and its keys.
        url = stack.enter_context(
            running(Settings.model_construct(database_url=f"sqlite:///{database}"), port=0)
        )
        client = stack.enter_context(Client(url))
        show(f"A service is running at {url}")
        for part in (_recover_keynes, _estimate_output_gap, _nowcast_gdp):
            show()
            part(client)
    show()
    show("To keep a service running, with a page of charts for each job: statecast serve")


def _recover_keynes(client: "Client") -> None:
    show("== 1. Simulate the Keynes model, then recover its states from noisy output alone")
    simulation = client.simulate(model="keynes", overrides=_TRUE_KEYNES, periods=100, seed=1)
    estimation = client.estimate(model="keynes", data=simulation.summary["dataset"])
    show_job(estimation.document)
    both = estimation.tables["states"].merge(simulation.tables["paths"], on=["period", "name"])
    rows = [
        {
            "state": name,
            "true at the end": path["value"].iloc[-1],
            "estimated": path["smoothed"].iloc[-1],
            "correlation": path["smoothed"].corr(path["value"]),
            "inside the band": f"{path['value'].between(path['lower'], path['upper']).mean():.0%}",
        }
        for name, path in both.groupby("name", sort=False)
    ]
    show_rows("Against the simulated truth", rows, list(rows[0]))


def _estimate_output_gap(client: "Client") -> None:
    from statecast.samples import us_quarterly

    show("== 2. Estimate the US output gap from GDP and unemployment, 1959 to 2009")
    series = {
        "output": {"column": "realgdp", "transform": "log", "scale": 100},
        "unemployment": {"column": "unemp"},
    }
    show_job(client.estimate(model="okun_gap", data=us_quarterly(), series=series).document)


def _nowcast_gdp(client: "Client") -> None:
    from statecast.samples import us_late, us_quarterly

    show("== 3. Nowcast US GDP, with its last quarter held back")
    show_job(client.nowcast(data=us_late(), target="realgdp").document)
    gdp = us_quarterly()["realgdp"]
    show()
    show(f"The figure held back: {gdp.iloc[-1]:,.1f}, a change of {gdp.pct_change().iloc[-1]:.2%}.")
