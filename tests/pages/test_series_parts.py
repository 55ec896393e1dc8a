"""The charts of a series' parts and of its gaps."""

import numpy as np
from pytest import approx

from statecast_service.reports import series_parts
from statecast_service.reports.document import Job
from tests.support import run


def test_the_adjusted_series_has_lost_its_pattern_and_the_gap_is_filled():
    y = [10.0 + row + (3, -1, -4, 2)[row % 4] for row in range(24)]
    data = {"y": [*y[:9], None, *y[10:]]}
    job = Job(
        {
            "result": run(
                "estimation", model={"parts": {"trend": True, "seasonal": 4}}, data=data, method="ekf"
            ).result
        }
    )
    whole, each = series_parts.parts(job).blocks
    lines = {trace["name"]: trace["y"] for trace in whole.figure["data"]}
    assert lines["Trend"] == approx(10 + np.arange(24))
    assert lines["Seasonally adjusted"][:9] == approx(lines["Trend"][:9])
    assert [chart.title for chart in each.charts] == ["trend", "seasonal", "noise"]
    assert series_parts.gaps(job).blocks[0].figure["data"][-1]["y"] == approx([y[9]])
