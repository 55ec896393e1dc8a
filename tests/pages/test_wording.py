"""Numbers and units in words."""

import pytest

from statecast_service.reports import wording
from statecast_service.reports.units import Units


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "–"),
        (0.0, "0"),
        (0.004567, "0.00457"),
        (-2.345678, "-2.35"),
        (15099.4, "15,099"),
        (1e-7, "1.00e-07"),
        (-1.7e308, "-1.70e+308"),
    ],
)
def test_numbers(value, text):
    assert wording.number(value) == text


def test_what_rounds_to_zero_has_no_sign():
    assert [wording.fixed(value, 2, signed=True) for value in (-0.001, 0.001, 0.01)] == [
        "0.00",
        "0.00",
        "+0.01",
    ]


def test_a_narrow_interval_around_a_large_number_gets_the_decimals_to_show_it():
    assert wording.interval_decimals(947.21, 947.0, 947.42) == 2
    assert wording.interval_decimals(947.21, 800.0, 1100.0) == 0


def test_lists():
    assert [wording.join(list("abcde"[:size]), 3) for size in (0, 1, 2, 3, 5)] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b and 3 more",
    ]


@pytest.mark.parametrize(
    ("transform", "scale", "period", "amount", "meaning"),
    [
        ("pct", 1, "2016Q4", "1.5%", "per cent change on the previous quarter"),
        ("pct", 4, "2016-12", "1.5", "per cent change on the previous month, times 4"),
        ("log_diff", 1, "2016", "1.5", "log change on the previous year"),
        ("log_diff", 100, "2016Q4", "1.5%", "log change on the previous quarter, times 100"),
        ("diff", 1, "17", "1.5", "change on the previous period"),
    ],
)
def test_only_a_per_cent_is_called_one(transform, scale, period, amount, meaning):
    units = Units(transform, scale, period)
    assert (units.amount(1.5, 1), units.meaning) == (amount, meaning)
