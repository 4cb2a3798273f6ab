from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import experiments
import market
from experiments.studies.draws import quantiles
from experiments.studies.populations import Population, drawn, populate
from scenarios import History, load_case
from tests.support.inputs import assert_says, problems

UNEQUAL = {"draw": "uniform", "low": 1, "high": 3}
SHIFTED = {"kind": "biased", "shift": {"draw": "normal", "mean": 0, "std": 1}}


def run(count, *rows, **keys):
    populations = {"W": {"select": "WP", "count": count}}
    study = {"case": "two-bus", "populations": populations, "agents": list(rows), "certificate": False}
    return experiments.run(study | keys)


@given(
    st.sampled_from(
        [
            *(("two-bus", name) for name in ("G1", "G2", "WP", "L1")),
            *(("commitment-game", name) for name in ("slow", "fast", "R*")),
        ]
    ),
    st.sampled_from(["conventional", "contingent"]),
    st.integers(1, 5),
    st.sampled_from([None, UNEQUAL]),
)
def test_dividing_a_participant_leaves_the_truthful_market_as_it_was(parent, design, count, size):
    case = load_case(parent[0])
    divided, _ = populate(case, None, "X", Population(count=count, select=parent[1], size=size), seed=3)
    assert sum(row.name.startswith("X") for row in divided.participants) == count
    assert market.clear(divided, design).expected_cost == pytest.approx(
        market.clear(case, design).expected_cost
    )


def test_blocks_and_history_are_divided_too():
    case = load_case("rts24")
    history = History((date(2020, 1, 1),), ("W5", "W7"), np.array([[[40.0, 7]]]), np.array([[[20.0, 9]]]))
    divided, history = populate(case, history, "Farm", Population(count=2, select="W5"), 0)
    assert (history.columns, history.actuals.tolist()) == (("W7", "Farm1", "Farm2"), [[[9, 10, 10]]])
    divided, _ = populate(divided, None, "Unit", Population(count=3, select=case.blocks[0].generator), 0)
    assert market.clear(divided, "conventional").expected_cost == pytest.approx(1919.54, abs=0.005)


@pytest.mark.parametrize(("count", "cost"), [(1, 7196.5), (10, 7095.7769)])
def test_producers_in_any_number_reach_khazaei_and_zhaos_costs(count, cost):
    result = experiments.run("sweep-producers", {"populations.R.count": count})
    assert result.summary["converged"]
    assert result.summary["expected_cost"] == pytest.approx(cost, abs=1e-3)
    assert any("radner sweep" in note for note in result.summary["notes"])


def test_each_agent_acts_on_its_own_draw_and_keeps_it_in_a_larger_population():
    row = {"select": "W*", "belief": SHIFTED}
    pair = run(2, row).agents.set_index("agent").loc[["W1", "W2"]]
    # Each expects half of 34 MW and its shift, with the windy scenario held at its 25 MW.
    shifts = pair["belief.shift"].to_numpy()
    assert pair["offered_mw"].to_numpy() == pytest.approx(
        0.6 * np.minimum(25 + shifts, 25) + 0.4 * (5 + shifts)
    )
    assert shifts[0] != shifts[1]
    more = run(5, row, {"select": "W2", "belief": "truth"}, market={"design": "contingent"}).agents.set_index(
        "agent"
    )
    assert more.loc["W1", "belief.shift"] == shifts[0]
    assert np.isnan(more.loc["W2", "belief.shift"])
    assert shifts[0] not in list(run(2, row, seed=1).agents["belief.shift"])


def test_traits_follow_their_distributions_and_are_independent():
    averse = {"kind": "cvar", "tail": {"draw": "beta", "alpha": 2, "beta": 5}}
    value = {"a": {"draw": "choice", "of": ["neutral", averse], "weights": [3, 1]}, "b": UNEQUAL}
    agents = drawn(value, "risk", [f"W{number}" for number in range(2000)], 0, {})
    chosen = [agent for agent in agents if agent["a"] != "neutral"]
    assert stats.binomtest(len(chosen), len(agents), 0.25).pvalue > 0.01
    assert stats.kstest([agent["a"]["tail"] for agent in chosen], stats.beta(2, 5).cdf).pvalue > 0.01
    assert stats.kstest([agent["b"] for agent in chosen], stats.uniform(1, 2).cdf).pvalue > 0.01


def test_discrete_draws_are_whole_and_limits_clip():
    levels = np.array([0.0, 0.5, 1.0])
    assert repr(quantiles({"draw": "randint", "low": 1, "high": 4}, levels)) == "[1, 2, 3]"
    assert quantiles({"draw": "normal", "mean": 1, "std": 5, "at_least": 0, "at_most": 3}, levels) == [
        0,
        1,
        3,
    ]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"rule": {"draw": "choice", "of": ["truthful", "truthfull"], "weights": [1, 0]}}, "'truthfull'"),
        ({"rule": {"draw": "choice", "of": ["truthful"], "weights": [1, 1]}}, "weights do not fit"),
        ({"belief": {"kind": "biased", "shift": {"draw": "norml", "mean": 0, "std": 1}}}, "Did you mean"),
        ({"belief": {"kind": "biased", "shift": {"draw": "normal", "mean": "x", "std": 1}}}, "mean is 'x'"),
        ({"belief": {"kind": "biased", "shift": {"draw": "normal", "mean": 0, "std": -1}}}, "no normal"),
    ],
)
def test_bad_draws_are_refused(row, said):
    found = problems(run, 2, {"select": "W*", **row})
    assert_says(found, said)
    assert "agents, row 1" in found[0]


@pytest.mark.parametrize(
    ("population", "said"),
    [
        ({"G": {"select": "G*", "count": 2}}, "cannot be pooled"),
        ({"G": {"select": "WP", "count": 2}}, "already has a G1"),
        ({"W": {"count": 2}}, "selects nobody"),
        ({"WP": {"count": 0}}, "count is 0"),
        ({"WP": {"count": 9, "size": {"draw": "normal", "mean": 0, "std": 1}}}, "positive numbers"),
    ],
)
def test_bad_populations_are_refused(population, said):
    assert_says(problems(run, 1, populations=population), said)
