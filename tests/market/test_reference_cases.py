"""The papers' figures, and the answer in the first line of each edge case."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from market import audit, clear, price_ranges
from scenarios import load_case

DESIGNS = ("conventional", "stochastic", "contingent")
EDGE = Path(__file__).parents[1] / "cases" / "edge"


@pytest.mark.parametrize(
    ("case", "costs"),
    [
        ("two-bus", (3720, 3184, 3184)),
        ("rts24", (1919.54, 1555.93, 1555.93)),
        ("copperplate", (1416.506, 1407.846, 1407.846)),
    ],
)
def test_expected_costs(case, costs):
    for design, cost in zip(DESIGNS, costs, strict=True):
        outcome = clear(load_case(case), design)
        assert outcome.expected_cost == pytest.approx(cost, abs=0.005)
        assert audit(outcome).passed


def test_two_bus_conventional_gives_tables_3_and_4():
    outcome = clear(load_case("two-bus"))
    assert outcome.schedule.set_points[0, :4] == pytest.approx([0, 86, 50, 34])
    assert outcome.schedule.prices == pytest.approx(30)
    assert outcome.prices[:, 0, 0] == pytest.approx([0, 200])
    assert outcome.profit[:, 0, :4] == pytest.approx(np.array([[0, 0, 1000, 1020], [3300, 0, 1000, -3780]]))
    assert outcome.payment[:, 0, 4:].sum(axis=1) == pytest.approx([-2400 - 2700, -2400 - 1900])
    assert outcome.shed.sum(axis=(1, 2)) == pytest.approx([0, 4])
    assert outcome.spilled.sum(axis=(1, 2)) == pytest.approx([16, 0])


def test_two_bus_stochastic_prices_are_one_valid_set_of_many():
    outcome = clear(load_case("two-bus"), "stochastic")
    assert outcome.schedule.set_points[0, :4] == pytest.approx([40, 70, 50, 10])
    assert outcome.schedule.prices == pytest.approx(30)
    assert outcome.scenarios.expect(outcome.prices) == pytest.approx(30)
    assert price_ranges(outcome).real_time[1, 0, 0] == pytest.approx([36.5, 40])

    def at(low):
        return replace(outcome, prices=np.repeat([(30 - 0.4 * low) / 0.6, low], 2).reshape(2, 1, 2))

    assert [audit(at(low)).passed for low in (36, 36.5, 38, 40, 41)] == [False, True, True, True, False]
    assert at(36.5).profit[:, 0, [0, 3]] == pytest.approx(
        np.array([[173.33, 1326.66], [-200, 300]]), abs=0.01
    )


def test_copperplate_payments_approach_proposition_3():
    outcome = clear(load_case("copperplate"), "contingent")
    assert 63.29 <= outcome.schedule.set_points[0, 0] <= 63.64
    paid = outcome.scenarios.expect(outcome.payment)[0]
    # The set point is anywhere in a range 0.35 MW wide, and S's price averages 20.
    assert paid == pytest.approx([1269.282, 138.564, 592.154, -2000], abs=0.18 * 20)
    assert paid[3] == pytest.approx(-2000)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("name", "output", "prices", "cost"),
    [
        ("rounding", [0.1, 0.7, 0, -0.8], [20], 15),
        ("quarter-hour", [50, -50], [30], 375),
        ("islands", [50, 20, -50, -20], [10, 10, 70, np.nan], 1900),
        ("demand-sets-price", [100, 0, -100], [50], 4500),
        ("negative-price", [0, 30, 70, -100], [-60, 20, 100], 7600),
        ("tie", [25, 75, -100], [20], 2000),
    ],
)
def test_edge_cases(design, name, output, prices, cost):
    outcome = clear(load_case(EDGE / f"{name}.yaml"), design)
    assert outcome.output[0, 0] == pytest.approx(output)
    assert outcome.schedule.set_points[0] == pytest.approx(output)
    assert outcome.prices[0, 0] == pytest.approx(prices, nan_ok=True)
    if design != "contingent":
        assert outcome.schedule.prices[0] == pytest.approx(prices, nan_ok=True)
    assert outcome.expected_cost == pytest.approx(cost)
    assert audit(outcome).passed


@pytest.mark.parametrize("design", DESIGNS)
def test_edge_ranges_and_flow(design):
    assert price_ranges(clear(load_case(EDGE / "rounding.yaml"), design)).real_time[0, 0, 0] == pytest.approx(
        [20, 900]
    )
    assert clear(load_case(EDGE / "negative-price.yaml"), design).flows[0, 0, 2] == pytest.approx(10)
