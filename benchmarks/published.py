"""Rerun the published exercises and print the tables of docs/published-results.md.

Run it as `python -m benchmarks.published`. The requests are those in examples/, repeated over seeds. The
tables on Turkey and on the CBO's gap need the publishers' files under `STATECAST_REAL_DATA`.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from statsmodels.datasets import macrodata, nile
from statsmodels.tsa.filters.hp_filter import hpfilter

from benchmarks.harness import real_file
from statecast.catalog import definition
from statecast.data.readers import read_dataset
from statecast.jobs.contract import Json
from statecast.jobs.local import MemorySources, run_here

_EXAMPLES = Path(__file__).parents[1] / "examples"
_TURKISH_QUARTERS = ["1994Q2", "1997Q4", "2001Q4"]


def estimate(table: str, sources: MemorySources | None = None, **request: Any) -> pd.DataFrame:
    _, outcome = run_here("estimation", request, sources or MemorySources())
    return pd.DataFrame(getattr(outcome.result.tables, table).model_dump())


def from_file(path: Path) -> MemorySources:
    return MemorySources(datasets={"file": read_dataset(path.read_bytes())})


def example(name: str) -> Json:
    return json.loads((_EXAMPLES / f"{name}.json").read_text("utf-8"))


def recovered(name: str, simulations: int) -> pd.DataFrame:
    """The parameters that an example's last step finds in the data of its first, over many seeds."""
    simulation, *_, estimation = (step["request"] for step in example(name)["steps"])
    found = []
    for seed in range(simulations):
        sources = MemorySources()
        run_here("simulation", simulation | {"seed": seed}, sources)
        found.append(estimate("parameters", sources, **estimation | {"data": next(iter(sources.datasets))}))
    fitted = pd.concat(found).query("role != 'fixed'").set_index("name")
    by_name = fitted[["start", "estimate", "sd", "learned"]].astype(float).groupby("name", sort=False)
    return by_name.median().assign(p10=by_name.estimate.quantile(0.1), p90=by_name.estimate.quantile(0.9))


def nile_variances() -> pd.DataFrame:
    data = {"y": nile.load_pandas().data["volume"].tolist()}
    return estimate("parameters", model="local_level", data=data).set_index("name")[["estimate", "sd"]]


def islm_on_turkey(path: Path) -> pd.DataFrame:
    """The settings of the thesis's application."""
    drifts: Json = {name: {"drift_variance": 1e-6} for name in definition("islm")["parameters"]}
    drifts["beta"]["value"], drifts["gamma"]["value"] = 0.45, 0.01
    overrides = {"parameters": drifts, "initial": {name: {"variance": 100} for name in ("Y", "pi", "i", "G")}}
    sample = {"data": "file", "series": {"output": {"column": "y"}}, "start": "1987Q1", "end": "2005Q4"}
    found = estimate("parameters", from_file(path), model="islm", overrides=overrides, **sample)
    return found.set_index("name")[["start", "estimate", "sd", "learned"]]


def smoothed_gap(sources: MemorySources | None = None, **request: Any) -> pd.Series:
    return estimate("states", sources, **request).query("name == 'gap'").set_index("period").smoothed


def us_gaps() -> dict[str, pd.Series]:
    """Each catalog model with only `series` given, and the Hodrick-Prescott filter."""
    frame = macrodata.load_pandas().data
    periods = [f"{int(year)}Q{int(quarter)}" for year, quarter in zip(frame.year, frame.quarter, strict=True)]
    data = {"period": periods} | frame.to_dict("list")
    okun, prices = example("okun_gap")["request"]["series"], example("output_gap")["request"]["series"]
    choices = {"trend_cycle": {"output": okun["output"]}, "okun_gap": okun, "output_gap": prices}
    gaps = {model: smoothed_gap(model=model, data=data, series=series) for model, series in choices.items()}
    return gaps | {
        "Hodrick-Prescott": pd.Series(hpfilter(100 * np.log(frame.realgdp.to_numpy()))[0], periods)
    }


def against_cbo(actual: Path, potential: Path) -> pd.DataFrame:
    gdp, trend = (pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0] for path in (actual, potential))
    cbo = (100 * np.log(gdp / trend)).to_period("Q").rename(index=str)
    rows = {name: (gap.corr(cbo), gap.mean(), gap.std()) for name, gap in us_gaps().items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["correlation", "mean", "sd"])


def natural_rate(data: Path, reference: Path) -> pd.DataFrame:
    """The largest distance of the filtered rate from the New York Fed's."""
    published = json.loads(reference.read_text("utf-8"))["filtered_from_1961Q1"]["rstar"]
    columns = {"output": "y", "inflation": "pi", "real_rate": "r", "stringency": "d"}
    columns |= {f"in_20{year}": f"k{year}" for year in (20, 21, 22)}
    series, rows = {name: {"column": column} for name, column in columns.items()}, {}
    for method in ("ekf", "mle"):
        states = estimate(
            "states", from_file(data), model="natural_rate", data="file", series=series, method=method
        )
        miss = (states.query("name == 'natural_rate'").set_index("period").filtered - published).abs()
        rows[method] = miss.max(), miss.loc["1971Q1":].max(), miss.iloc[-1]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["whole sample", "from 1971", "last"])


def show(title: str, frame: pd.DataFrame) -> None:
    table = Table("", *frame.columns, box=box.MARKDOWN)
    for name, row in frame.iterrows():
        table.add_row(str(name), *("" if pd.isna(value) else f"{value:.5g}" for value in row))
    Console(width=200, markup=False).print(title, table)


def main() -> None:
    show("keynes: medians of 200 simulations", recovered("keynes", 200))
    show("islm: medians of 50 simulations", recovered("islm", 50))
    show("tvp_regression by gibbs: medians of 20 simulations", recovered("tvp_regression", 20))
    show("local_level on the Nile", nile_variances())
    if path := real_file("turkey/turkey_gvar_quarterly.csv"):
        show("islm on Turkish GDP", islm_on_turkey(path))
    if path := real_file("turkey/turkey_output_gap.csv"):
        gap = smoothed_gap(from_file(path), model="output_gap", data="file")
        show("output_gap on Turkey", gap[_TURKISH_QUARTERS].to_frame())
    if (path := real_file("hlw/us.csv")) and (reference := real_file("hlw/us.expected.json")):
        show("natural_rate against the New York Fed's", natural_rate(path, reference))
    if (actual := real_file("fred/GDPC1.csv")) and (potential := real_file("fred/GDPPOT.csv")):
        show("US gaps against the CBO's, 1959 to 2009", against_cbo(actual, potential))


if __name__ == "__main__":
    main()
