import numpy as np
import pytest

from statecast.errors import InvalidInput, LimitExceeded
from statecast.limits import Limits
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()
EXTRAS = (
    quarterly("flat", np.ones(59)),
    quarterly("blank", np.full(59, np.nan)),
    quarterly("ancient", ECONOMY.gdp[:40], 1950 * 4),
    monthly("wild", [*ECONOMY.cycle[1:], 1e300]),
    monthly("brief", ECONOMY.cycle[:20]),
)
TWO = {"output": {"blocks": ["real"]}, "survey": {"blocks": ["real"]}}
REFUSALS = {
    "`target` is 'gpd'.*Did you mean 'gdp'": {"target": "gpd"},
    "`target` is missing": {"target": None},
    "'outptu', which the data lack": {"series": {"outptu": {}}},
    "target 'flat' cannot be used: constant": {"target": "flat"},
    "target 'blank' has no values": {"target": "blank"},
    "target 'gdp' cannot be used: too short, with 7 observations": {"start": "2018"},
    "target 'gdp' cannot be used: too short, with 3": {"exclude": [["2005", "2018"]]},
    "target 'gdp' cannot be used: empty from the sample's start": {"start": "2030"},
    "target 'ancient'": {"target": "ancient", "start": "1950", "series": {"output": {}}},
    "no usable series besides the target": {"series": {"gdp": {}}},
    "besides the target 'gdp'. Left out 'flat'": {"series": {"flat": {}}},
    "log_diff of 'survey' gives no number": {"series": {"survey": {"transform": "log_diff"}}},
    "'brief' cannot be seasonally adjusted": {
        "target": "brief",
        "series": {"brief": {"seasonal": "adjust"}, "output": {}},
    },
    "`model.factors` is 4, but there are only 3": {"series": TWO, "model": {"factors": 4}},
    "too few observations for 3 factors": {"start": "2016", "model": {"factors": 3, "lags": 12}},
    "`shocks` is 3": {"model": {"factors": 2, "shocks": 3}},
    "block 'soft' of `model.factors` has no series": {
        "series": TWO,
        "model": {"factors": {"real": 1, "soft": 1}},
    },
    "block 'real', which `model.factors` lacks": {"series": TWO, "model": {"factors": {"rael": 1}}},
    "block 'real' has 4 factors but only 3 series": {"series": TWO, "model": {"factors": {"real": 4}}},
    "'wild' is 1e.300 in 2019-12": {"series": {"output": {}, "wild": {"transform": "level"}}},
    "auto chooses `lags`": {"model": {"method": "auto", "lags": 2}},
    "either `min_correlation` or `keep`": {"screen": {}},
    r"`exclude\[0\]` runs backwards": {"exclude": [["2012", "2010"]]},
    r"`exclude\[1\]` is 'soon'": {"exclude": ["2012", "soon"]},
}


def submit(fields, limits=None):
    desk = Desk(limits)
    return desk.plan("nowcast", **{"data": desk.add(ECONOMY.data(*EXTRAS)), "target": "gdp"} | fields)


@pytest.mark.parametrize("message", REFUSALS)
def test_a_mistake_is_refused_by_name_at_submission(message):
    with pytest.raises(InvalidInput, match=message):
        submit(REFUSALS[message])


@pytest.mark.parametrize(
    ("limit", "allowed"),
    [
        ("max_series", 5),
        ("max_periods", 100),
        ("max_cells", 500),
        ("max_states", 9),
        ("max_lags", 1),
        ("max_job_bytes", 9),
    ],
)
def test_a_job_past_a_limit_is_refused(limit, allowed):
    with pytest.raises(LimitExceeded, match=limit):
        submit(
            {"series": {name: {} for name in ECONOMY.series}, "model": {"factors": 2, "lags": 2}},
            Limits(**{limit: allowed}),
        )
