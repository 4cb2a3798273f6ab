"""Random small cases, against enumeration and against Mays' theorems."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market.audit import audit
from market.commitment import PRICING
from tests.support.commitment import commit, enumerated_optimum, enumerated_profits, plans, play, random_case

seeds = st.integers(0, 10**6)
SCHEMES = [name for name in PRICING.names if name != "ordc"]


@given(seeds)
def test_commitment_agrees_with_enumeration(seed):
    case = random_case(seed)
    outcome = play(commit(case))
    assert outcome.expected_cost == pytest.approx(enumerated_optimum(case), rel=1e-7)
    assert outcome.figures["gap"] < 1e-7
    assert audit(outcome).findings == ()


@given(seeds)
def test_one_unit_agrees_with_enumeration_over_a_longer_horizon(seed):
    case = random_case(seed, units=1, periods=5, network=False)
    assert play(commit(case)).expected_cost == pytest.approx(enumerated_optimum(case), rel=1e-7)


@given(seeds, st.booleans())
def test_lost_opportunity_cost_agrees_with_enumeration(seed, ramps):
    case = random_case(seed, units=1, periods=4, network=False)
    if not ramps:
        unit = case.generators[0].model_copy(update={"ramp_up": None, "ramp_down": None})
        case = replace(case, generators=[unit, case.generators[1]])
    rng, outcome = np.random.default_rng(seed), play(commit(case))
    outcome = replace(
        outcome, prices=rng.uniform(-40, 90, (2, 4, 1)), reserve_prices=rng.uniform(0, 20, (2, 4))
    )
    profits = enumerated_profits(case, case.generators[0], outcome.prices[..., 0], outcome.reserve_prices)
    earned, weights = outcome.market_profit[:, 0], case.scenarios.probabilities
    assert outcome.lost_opportunity_cost[0] == pytest.approx(
        (profits @ weights).max() - earned @ weights, abs=1e-5
    )
    assert outcome.ex_post_lost_opportunity_cost[:, 0] == pytest.approx(
        profits.max(axis=0) - earned, abs=1e-5
    )

    best, on = outcome.price_takers.best_commitment(0, weights)
    assert outcome.at_same_prices(0, on).market_profit[:, 0] @ weights == pytest.approx(best, abs=1e-5)
    feasible = {
        on
        for (on, _), profit in zip(plans(case, case.generators[0]), profits, strict=True)
        if profit[0] > -np.inf
    }
    every = np.array(list(np.ndindex((2,) * 4)), dtype=bool)
    assert set(map(tuple, every[outcome.schedule.units.allows(0, every)])) == feasible


@settings(max_examples=80)
@given(seeds)
def test_theorem_1_and_its_corollaries_hold_for_the_relaxation(seed):
    case = random_case(seed, units=4, ramps=False, history=False)
    outcome = play(commit(case, commitment="relaxed"))
    profit = case.scenarios.expect(outcome.market_profit)
    # Without ramps a unit's relaxation is its convex hull, so its best whole plan is as good as any.
    assert outcome.price_takers.best_profits(case.scenarios.probabilities) == pytest.approx(profit, abs=1e-4)
    assert (profit[outcome.fleet.is_generator] > -1e-5).all()
    marginal = (outcome.on < 1 - 1e-6).all(axis=0)
    assert profit[marginal] == pytest.approx(0, abs=1e-4)
    assert audit(outcome).findings == ()


@given(seeds)
def test_ex_ante_convex_hull_prices_leave_the_least_lost_opportunity(seed):
    """With the operator's own lost opportunity on reserve and lines, it is the duality gap."""
    case = replace(random_case(seed, units=3, ramps=False, network=False), reserves=[])
    schedule = commit(case)
    lost = {scheme: play(schedule, scheme).lost_opportunity_cost.sum() for scheme in SCHEMES[:5]}
    gap = play(schedule).expected_cost - play(commit(case, commitment="relaxed")).expected_cost
    assert lost["ex_ante_convex_hull"] == pytest.approx(gap, abs=1e-4)
    assert min(lost.values()) > gap - 1e-4


@given(seeds, st.booleans())
def test_theorem_2_recovers_the_expected_price_or_says_why_not(seed, ramps):
    case = random_case(seed, units=3, ramps=ramps, network=False)
    schedule = commit(case)
    expected = case.scenarios.expect(play(schedule).prices)[:, 0]
    outcome = play(schedule, "ordc_expected_price")
    recovered = np.isclose(outcome.prices[0, :, 0], expected, atol=1e-4)
    assert recovered.all() == (not outcome.real_time_notes)
    at_forecast = play(schedule, scenarios=case.scenarios.mean())
    flexible = at_forecast.output[0, :, 3]
    holds = (flexible > 1e-6) & (flexible < 40 - 1e-6) & (expected >= case.generators[3].cost)
    holds &= at_forecast.shed[0].sum(axis=-1) < 1e-6
    if not ramps:
        assert recovered[holds].all()
        assert outcome.reserve_prices[0, holds] == pytest.approx(
            expected[holds] - case.generators[3].cost, abs=1e-6
        )


@settings(max_examples=6)
@given(seeds, st.booleans())
def test_every_scheme_passes_the_audit_with_outages_and_sloped_costs(seed, sloped):
    case = random_case(seed, units=3, outages=True, sloped=sloped)
    schedule = commit(case)
    assert schedule.figures["gap"] < 1e-3
    for scheme in SCHEMES:
        outcome = play(schedule, scheme, make_whole=True)
        assert audit(outcome).findings == (), scheme
        assert outcome.expected_cost == pytest.approx(play(schedule).expected_cost)


@settings(max_examples=5)
@given(seeds)
def test_no_result_depends_on_row_order(seed):
    case = random_case(seed, units=2)
    twin = case.generators[0].model_copy(update={"name": "twin"})
    case = replace(
        case,
        generators=[*case.generators, twin],
        blocks=[
            *case.blocks,
            *(row.model_copy(update={"generator": "twin"}) for row in case.blocks if row.generator == "U0"),
        ],
    )
    turned = replace(
        case,
        generators=case.generators[::-1],
        lines=case.lines[::-1],
        scenarios=case.scenarios.select([1, 0]),
    )
    schedules = commit(case), commit(turned)
    for scheme in ("lmp", "ex_ante_convex_hull"):
        one, other = (play(schedule, scheme) for schedule in schedules)
        order = [other.fleet.index[name] for name in one.fleet.names]
        assert one.on == pytest.approx(other.on[:, order])
        assert one.payment == pytest.approx(other.payment[::-1, :, order], abs=1e-5)
