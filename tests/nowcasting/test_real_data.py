import pytest

from statecast.data.readers import read_dataset
from statecast.nowcasting.preparation.grid import until
from tests.support import Desk


@pytest.mark.parametrize(("vintage", "deepest"), [("2020-05", -20), ("2020-06", -16)])
def test_the_spring_of_2020_is_nowcast_as_a_deep_fall(real_data, vintage, deepest):
    """The outcome was -9. With April alone the bridge overshoots, as it expects the fall to go on."""
    desk = Desk()
    gdp = until(read_dataset((real_data / "fred/GDPC1.csv").read_bytes()), "2020Q1")
    data = [desk.add(real_data / f"fred/{vintage}-MD.csv"), desk.add(gdp)]
    job = desk.run("nowcast", data=data, target="GDPC1")
    assert (job.summary["period"], job.summary["start"]) == ("2020Q2", "1959-01")
    assert deepest < job.summary["nowcast"] < -5
    assert "2020-04" in job.warnings["broad_shock"]


def test_raw_greek_series_need_two_fields(real_data):
    desk = Desk()
    data = [
        desk.add(real_data / "greece" / name) for name in ("greece_monthly.csv", "greece_gdp_quarterly.csv")
    ]
    job = desk.run("nowcast", data=data, target="gdp")
    assert job.table("forecasts", period="2024Q2").level[0] == pytest.approx(49_500, rel=0.03)
    assert job.table("series").query("discontinued").name.tolist() == ["cpi", "reer"]
    assert "2020-04" in job.warnings["upheaval_masked"]
