import numpy as np

import statecast
from statecast.specs.nowcast import NowcastRequest
from statecast_service.reports import render_report
from statecast_service.reports.timeseries import TimeChart

EXAMPLE = NowcastRequest.model_json_schema()["examples"][0]


def test_the_report_has_growth_and_scenarios_whose_names_stay_text():
    scenarios = {"<i>slump": [{"name": "output", "period": "2024-01", "value": -2}]}
    job = statecast.nowcast(**EXAMPLE, target_units="pct", scenarios=scenarios)
    page = render_report(job.document)
    annual = job.tables["growth"].query("measure == 'annualized'")["mean"].iloc[0]
    assert all(text in page for text in ("2023Q4 annualised", f"{abs(annual):.2f}", "&lt;i&gt;slump"))
    assert "<i>slump" not in page


def test_the_report_says_why_it_has_no_growth():
    assert "target_units" in render_report(statecast.nowcast(**EXAMPLE).document)


def test_a_spike_goes_off_the_scale_and_is_named():
    periods, values = range(2000, 2100), np.sin(np.arange(100))
    chart = TimeChart("Factor")
    assert chart.range_without_spikes(periods, values) is None
    values[20] = -25
    np.testing.assert_allclose(chart.range_without_spikes(periods, values), [-1.2, 1.2], atol=0.01)
    assert "-25.0 in 2020" in chart.subtitle
