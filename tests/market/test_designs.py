"""Small cases worked by hand, one feature each."""

from dataclasses import replace

import numpy as np
import pytest

from market import DESIGNS, Fleet, InfeasibleMarketError, Offers, audit, clear, price_ranges
from scenarios import Case, Generator, InputError, Line, Load, Renewable, ScenarioSet, load_case
from tests.support.random_cases import random_case

CONVEX = ("conventional", "stochastic", "contingent")
LOAD = Load(name="D", demand=100, value=1000)
each_design = pytest.mark.parametrize("design", CONVEX)


def cleared(case, design, **more):
    outcome = clear(case, design, **more)
    assert audit(outcome).findings == ()
    return outcome


@each_design
def test_price_responsive_load_meets_quadratic_supply(design):
    case = Case(
        generators=[Generator(name="G", capacity=500, cost=10, cost_slope=0.1)],
        loads=[Load(name="D", demand=1000, value=100, value_slope=0.2)],
    )
    outcome = cleared(case, design)
    assert (outcome.output[0, 0, 0], outcome.prices[0, 0, 0]) == pytest.approx((300, 40))
    # Demand ends at 500 MW, where its value reaches zero; the 200 MW not served are worth 40 × 200 / 2.
    assert outcome.cost[0, 0] == pytest.approx([10 * 300 + 0.05 * 300**2, 4000])


@each_design
def test_a_ramp_limit_prices_both_its_periods(design):
    case = Case(
        generators=[
            Generator(name="slow", capacity=200, cost=10, ramp_up=20),
            Generator(name="fast", capacity=200, cost=50),
        ],
        loads=[LOAD],
        scenarios=ScenarioSet.of({"D": [[50, 100, 80]]}),
    )
    outcome = cleared(case, design)
    assert outcome.output[0, :, 0] == pytest.approx([50, 70, 80])
    assert outcome.prices[0, :, 0] == pytest.approx([-30, 50, 10])


@each_design
def test_the_first_period_ramps_from_the_initial_output(design):
    slow = Generator(name="slow", capacity=200, cost=10, ramp_up=40, initial_output=30)
    case = Case(
        generators=[slow, Generator(name="fast", capacity=200, cost=50)], loads=[LOAD], period_hours=0.5
    )
    assert cleared(case, design).output[0, 0] == pytest.approx([50, 50, -100])


@each_design
def test_an_outage_overrides_the_down_limit(design):
    case = Case(
        generators=[
            Generator(name="base", capacity=100, cost=10, up_limit=0, down_limit=0),
            Generator(name="peak", capacity=100, cost=50),
        ],
        loads=[LOAD],
        scenarios=ScenarioSet.of({"base": [100, 0]}, [0.9, 0.1]),
    )
    scheduled = 90 if design == "conventional" else 100
    assert cleared(case, design).output[:, 0, 0] == pytest.approx([scheduled, 0])


@each_design
def test_an_outage_leaves_a_consuming_unit_free_to_consume(design):
    pump = Generator(name="pump", capacity=20, min_output=-20, cost=40, up_limit=5, down_limit=0)
    case = Case(
        generators=[pump, Generator(name="G", capacity=200, cost=10)],
        loads=[LOAD],
        scenarios=ScenarioSet.of({"pump": [20, 0]}),
    )
    assert cleared(case, design).expected_cost == pytest.approx(120 * 10 - 20 * 40)


@each_design
def test_a_committable_unit_is_relaxed_and_the_outcome_says_so(design):
    unit = Generator(name="G", capacity=300, min_output=200, cost=10, no_load_cost=99, committable=True)
    outcome = cleared(Case(generators=[unit], loads=[LOAD]), design)
    assert outcome.expected_cost == pytest.approx(1000)
    assert "relaxed" in outcome.notes[0]


@each_design
def test_a_real_time_only_unit_has_no_set_point(design):
    outcome = cleared(load_case("commitment-game"), design)
    assert outcome.schedule.set_points[0, 1] == 0
    if design != "conventional":  # Khazaei and Zhao's social optimum
        assert outcome.expected_cost == pytest.approx(7092.3333, abs=1e-3)
        assert outcome.schedule.set_points[0, 0] == pytest.approx(1000 - 166.6667, abs=1e-3)


def test_markups_set_prices_and_offered_cost_but_not_true_cost():
    case = Case(
        generators=[Generator(name="A", capacity=80, cost=10), Generator(name="B", capacity=80, cost=30)],
        loads=[LOAD],
    )
    truthful, design = Offers.truthful(Fleet.from_case(case), case.scenarios), DESIGNS.create("conventional")
    offers = replace(truthful, markup=np.array([[0, 5.0, 0]]), withheld=np.array([[10.0, 0, 0]]))
    outcome = design.real_time(design.forward(offers, case.scenarios), case.scenarios)
    assert outcome.profit[0, 0] == pytest.approx([70 * 25, 30 * 5, -3500])
    assert outcome.expected_cost == pytest.approx(700 + 30 * 35)
    assert audit(outcome).passed


def test_the_stochastic_design_can_leave_the_operator_short():
    case = Case(
        lines=[Line(name="tie", from_bus="a", to_bus="b", reactance=0.1, capacity=10)],
        generators=[Generator(name="peaker", bus="b", capacity=50, cost=50, day_ahead=False)],
        renewables=[Renewable(name="W", bus="a", capacity=100)],
        loads=[
            Load(name="Da", bus="a", demand=20, value=1000),
            Load(name="Db", bus="b", demand=8, value=1000),
        ],
        scenarios=ScenarioSet.of({"W": [100, 0]}),
    )
    # 8 MW is bought forward at a for 500 and sold at b for 25. Only a calm day earns that back.
    assert cleared(case, "stochastic").merchandising_surplus == pytest.approx([-3800, -3800 + 18 * 950])
    assert cleared(case, "contingent").merchandising_surplus == pytest.approx([0, 10 * 950])


def test_the_operator_schedules_under_its_belief_and_pays_under_the_truth():
    case = load_case("two-bus")
    outcome = cleared(case, "contingent", belief=case.scenarios.reweighted([1, 0]))
    # Sure of 50 MW of wind, it runs G2 at 70. In the low scenario G1 adds 20 MW and 20 MW are shed.
    assert outcome.expected_cost == pytest.approx(2600 + 0.4 * (20 * 40 + 20 * 200))
    assert outcome.prices[:, 0, 0] == pytest.approx([30, 200])
    assert "did not foresee" in outcome.notes[-1]


def test_a_price_with_no_lower_end_is_the_cheapest_offer():
    outcome = cleared(
        Case(generators=[Generator(name="G", capacity=200, cost=20, up_limit=0, down_limit=0)], loads=[LOAD]),
        "conventional",
    )
    assert outcome.prices[0, 0, 0] == 20
    assert price_ranges(outcome).real_time[0, 0, 0] == pytest.approx([-np.inf, 1000])


@each_design
def test_an_infeasible_market_names_the_scenario_period_and_cause(design):
    case = Case(
        generators=[Generator(name="nuclear", capacity=100, min_output=60, cost=5)],
        loads=[LOAD],
        scenarios=ScenarioSet.of({"D": [[100, 100], [100, 45]]}, names=["busy", "holiday"]),
    )
    with pytest.raises(
        InfeasibleMarketError, match=r"scenario holiday, period 2: 15 MW too much .* by nuclear"
    ):
        clear(case, design)


def test_an_infeasible_market_names_the_full_line():
    case = Case(
        lines=[Line(name="thin", from_bus="a", to_bus="b", reactance=0.1, capacity=30)],
        renewables=[Renewable(name="hydro", bus="a", capacity=50, must_take=True)],
        loads=[Load(name="D", bus="b", demand=100, value=1000)],
    )
    with pytest.raises(
        InfeasibleMarketError, match=r"day-ahead market, period 1: 20 MW too much.* hydro.* bus a: thin"
    ):
        clear(case)


def test_one_participants_profit_is_its_column_of_everyones():
    outcome, who = clear(random_case(4, quadratic=True, periods=2, outages=True)), np.array([7, 0, 2, 1, -1])
    assert outcome.profit_of(who) == pytest.approx(outcome.profit[..., who])


def test_unknown_designs_and_settings_get_suggestions():
    with pytest.raises(InputError, match="Did you mean 'contingent'"):
        DESIGNS.create("contigent")
    with pytest.raises(InputError, match="no key 'bias'"):
        DESIGNS.create({"kind": "conventional", "bias": 1})
