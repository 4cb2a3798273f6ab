"""Cases at the edges: loops of links, islands of loads, gigawatts, twin scenarios and blocks out of order."""

import numpy as np
import pytest

from market import audit, clear, price_ranges
from scenarios import Block, Case, Generator, Line, Load, Renewable, ScenarioSet

CONVEX = ("conventional", "stochastic", "contingent")


def behind_a_full_line(*parallel):
    return Case(
        lines=[*parallel, Line(name="full", from_bus="b", to_bus="c", reactance=0.1, capacity=10)],
        generators=[
            Generator(name="cheap", bus="a", capacity=100, cost=10),
            Generator(name="dear", bus="c", capacity=100, cost=50),
        ],
        loads=[Load(name="city", bus="c", demand=50, value=1000)],
    )


def link(name, capacity=None):
    return Line(name=name, from_bus="a", to_bus="b", controllable=True, capacity=capacity)


@pytest.mark.parametrize("design", CONVEX)
@pytest.mark.parametrize(
    ("parallel", "flows"),
    [
        ([Line(name="ac", from_bus="a", to_bus="b", reactance=0.1), link("dc")], [10, 0]),
        ([Line(name="ac", from_bus="a", to_bus="b", reactance=0.1, capacity=4), link("dc", 500)], [4, 6]),
        ([link("two", 500), link("one", 7)], [3, 7]),
    ],
)
def test_no_power_circles_through_a_link(design, parallel, flows):
    outcome = clear(behind_a_full_line(*parallel), design)
    assert outcome.flows[0, 0] == pytest.approx([*flows, 10], abs=1e-6)
    assert design == "contingent" or outcome.schedule.flows[0] == pytest.approx([*flows, 10], abs=1e-6)
    assert audit(outcome).passed


def test_an_unlimited_link_clears_with_sloped_demand():
    case = Case(
        lines=[
            Line(name="ac", from_bus="c", to_bus="a", reactance=0.11, capacity=10.37),
            Line(name="dc", from_bus="b", to_bus="a", controllable=True),
        ],
        renewables=[Renewable(name="wind", bus="a", capacity=11.77, cost=30)],
        loads=[
            Load(name="near", bus="a", demand=60.25, value=325.08, value_slope=4.77),
            Load(name="thrifty", bus="c", demand=46.69, value=20.91, value_slope=5.63),
            Load(name="linked", bus="b", demand=5.28, value=31.76, value_slope=3.06),
            Load(name="far", bus="c", demand=56.42, value=315.32),
        ],
    )
    near = (325.08 - 315.32) / 4.77
    assert clear(case).output[0, 0] == pytest.approx([11.77, -near, 0, 0, near - 11.77])


def test_sloped_loads_with_no_supply_pay_the_highest_value():
    demand = {"D0": [23.37, 42.22, 55.56], "D1": [43.59, 69.47, 52.37]}
    case = Case(
        loads=[
            Load(name="D0", demand=42.28, value=326.13, value_slope=8.29),
            Load(name="D1", demand=35.76, value=216.36, value_slope=2.8),
            Load(name="D2", demand=53.2, value=396.31),
            Load(name="D3", demand=37.08, value=366.49),
        ],
        scenarios=ScenarioSet.of(demand, [0.195, 0.456, 0.349]),
    )
    outcome = clear(case, "stochastic")
    assert outcome.output == pytest.approx(0)
    assert outcome.prices == pytest.approx(396.31)


def stepped_system(mw):
    return Case(
        generators=[
            Generator(name="G0", capacity=50 * mw, min_output=5 * mw, ramp_down=5 * mw),
            Generator(
                name="G1", capacity=80 * mw, min_output=-10 * mw, up_premium_share=0.4, down_premium_share=0.4
            ),
        ],
        blocks=[
            Block(generator=name, mw=capacity * share * mw, cost=cost)
            for name, capacity in (("G0", 50), ("G1", 80))
            for share, cost in ((0.25, 50), (0.25, 60), (0.5, 70))
        ],
        renewables=[Renewable(name="wind", capacity=40 * mw, cost=30)],
        loads=[Load(name="firm", demand=60 * mw, value=200), Load(name="lax", demand=20 * mw, value=50)],
        scenarios=ScenarioSet.of({"wind": mw * np.array([[20, 40], [40, 0]])}),
        period_hours=2,
    )


@pytest.mark.parametrize("mw", [1e3, 1e4])
@pytest.mark.parametrize("design", CONVEX)
def test_gigawatts_clear_as_megawatts_do(design, mw):
    small, large = (clear(stepped_system(size), design) for size in (1, mw))
    assert large.output / mw == pytest.approx(small.output, abs=1e-7)
    assert large.schedule.set_points / mw == pytest.approx(small.schedule.set_points, abs=1e-7)
    assert large.prices == pytest.approx(small.prices)


def test_twin_scenarios_have_the_range_of_the_one_they_stand_for():
    case = Case(
        generators=[Generator(name="slow", capacity=100, cost=30, up_limit=0, down_limit=0)],
        loads=[Load(name="city", demand=50, value=1000)],
        scenarios=ScenarioSet.of({"city": [50, 50]}, [0.2, 0.8]),
    )
    assert price_ranges(clear(case, "contingent")).real_time == pytest.approx(30)


def test_a_dear_block_run_before_a_cheap_one_costs_what_it_offered():
    """Planning on 20 MW from a set point of 10, the unit sells its dear block and saves that one's premium."""
    case = Case(
        generators=[Generator(name="unit", capacity=20, up_premium_share=0.5)],
        blocks=[Block(generator="unit", mw=10, cost=cost) for cost in (10, 11)],
        loads=[Load(name="city", demand=10, value=1000)],
        scenarios=ScenarioSet.of({"city": [20, 10, 0]}, [0.45, 0.1, 0.45]),
    )
    outcome = clear(case, "stochastic")
    assert outcome.schedule.piece_set_points[0, :2] == pytest.approx([0, 10])
    assert outcome.total_cost == pytest.approx([210 + 50, 110, 0])
    assert outcome.cost[:, 0, 0] == pytest.approx([210, 100, 0])
    assert audit(outcome).passed


def test_a_vast_unit_and_a_vast_value_of_lost_load_change_nothing():
    firm = {"capacity": 100, "cost": 10, "up_limit": 0, "down_limit": 0}
    case = Case(
        generators=[
            Generator(name="slack", capacity=1e9, cost=400),
            Generator(name="gentle", cost_slope=0.01, **firm),
            Generator(name="steep", cost_slope=0.02, **firm),
        ],
        renewables=[Renewable(name="wind", capacity=50)],
        loads=[Load(name="city", demand=130, value=1e7)],
        scenarios=ScenarioSet.of({"wind": [20, 50]}),
    )
    assert clear(case, "contingent").output[0, 0, :3] == pytest.approx([0, 220 / 3, 110 / 3], abs=1e-6)


def test_the_order_of_must_take_scenarios_decides_no_price():
    def prices(wind):
        case = Case(
            generators=[Generator(name="slow", capacity=100, cost=30, up_limit=10, down_limit=10)],
            renewables=[Renewable(name="wind", capacity=20, must_take=True)],
            loads=[Load(name="city", demand=50, value=1000)],
            scenarios=ScenarioSet.of({"wind": wind}),
        )
        return clear(case, "contingent").prices.ravel()

    assert prices([20, 10, 0])[::-1] == pytest.approx(prices([0, 10, 20]))
