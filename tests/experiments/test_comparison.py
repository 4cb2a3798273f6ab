from dataclasses import replace

import pytest
from typer.testing import CliRunner

import experiments
from experiments.cli import app
from market import InfeasibleMarketError
from scenarios import Generator, InputError, Line, ScenarioSet, load_case

TWO_BUS = load_case("two-bus")


def test_each_participants_risks_on_two_buses():
    table = experiments.compare("two-bus").participants.set_index(["design", "participant"])
    figures = ["expected_profit", "loss_probability", "mean_loss", "payment_variance"]
    assert list(table.loc[("conventional", "WP"), figures]) == pytest.approx(
        [-900, 0.4, 3780, 0.24 * 4800**2]
    )
    assert list(table.loc[("conventional", "G1"), figures]) == pytest.approx([1320, 0, 0, 0.24 * 4000**2])
    assert list(table.loc[("stochastic", "G1"), figures[:3]]) == pytest.approx([24, 0.4, 200])
    assert table.groupby("design")["expected_payment"].sum().to_numpy() == pytest.approx(0, abs=1e-6)


def test_a_schedule_is_judged_on_the_full_sample():
    case = replace(TWO_BUS, sample=ScenarioSet.of({"WP": [50, 10, 0]}, [0.6, 0.3, 0.1]), period_hours=2)
    result = experiments.compare(case, ["improved"])
    row = result.designs.iloc[0]
    # The cap stays at 30 MW, so with no wind G1 covers 20 MW and 10 MW are shed.
    costs = ["forward_cost", "balancing_cost", "lost_load_cost", "expected_cost", "in_sample_cost"]
    assert list(row[costs] / 2) == pytest.approx([3200, 320, 200, 3720, 3520])
    assert list(row[["shed_mwh", "spilled_mwh"]] / 2) == pytest.approx([1, 12])
    assert (result.summary["scheduled_on"], result.summary["judged_on"]) == (2, 3)
    assert experiments.compare(case, ["improved"], in_sample=True).designs["expected_cost"][
        0
    ] == pytest.approx(7040)


def test_the_operators_worst_scenario_is_its_least_surplus():
    """With much wind the line to b2 is full, and earns 20 MW × (30 − 0)."""
    generators = [Generator(name="G", bus="b2", capacity=200, cost=30)]
    case = replace(
        TWO_BUS,
        lines=[Line(name="tie", from_bus="b1", to_bus="b2", reactance=0.1, capacity=20)],
        generators=generators,
        loads=TWO_BUS.loads[1:],
    )
    result = experiments.compare(case, ["contingent"])
    assert list(result.designs.loc[0, ["operator_worst_scenario", "operator_worst_surplus"]]) == ["low", 0]
    assert result.participants["expected_profit"].iloc[-1] == pytest.approx(0.6 * 20 * 30)


def test_labels_let_one_design_appear_twice():
    result = experiments.compare(
        TWO_BUS, {"exact": "improved", "fast": {"kind": "improved", "method": "fast"}}
    )
    assert [figures["method"] for figures in result.summary["designs"].values()] == ["exact", "fast"]
    assert result.summary["notes"][0].startswith("fast: The fast method")


@pytest.mark.parametrize(
    ("designs", "message"), [([], "no design"), (["improvd"], "Did you mean"), (["improved"] * 2, "twice")]
)
def test_bad_lists_of_designs(designs, message):
    with pytest.raises(InputError, match=message):
        experiments.compare(TWO_BUS, designs)


def test_a_failure_names_its_design():
    stuck = Generator(name="G", capacity=500, min_output=400, cost=1, bus="b1")
    with pytest.raises(InfeasibleMarketError, match="Under stochastic"):
        experiments.compare(replace(TWO_BUS, generators=[stuck]), ["stochastic"])


def test_the_command_prints_and_stores_the_comparison(tmp_path):
    arguments = [
        "--design",
        "conventional,improved",
        "--set",
        "improved.method=fast",
        "--set",
        "loads.L*.value=300",
    ]
    ran = CliRunner().invoke(app, ["compare", "two-bus", *arguments, "--out", str(tmp_path)])
    assert ran.exit_code == 0, ran.exception
    assert "3,880.00" in ran.output
    stored = experiments.load_results(tmp_path)
    assert list(stored.designs["expected_cost"]) == pytest.approx([3880, 3520])
    assert stored.summary["designs"]["improved"]["method"] == "fast"


def test_the_operator_sets_caps_under_its_own_belief_round_after_round():
    summary = experiments.run("improved-dispatch").summary
    assert (summary["rounds"], summary["caps"]) == (100, {"WP": [pytest.approx(50)]})
    # In low wind G1 covers 20 MW at 40 and 20 MW are shed at 200: believed 10 % likely, truly 40 %.
    assert (summary["believed_cost"], summary["expected_cost"]) == pytest.approx((2600 + 480, 2600 + 1920))
    assert summary["audit"]["passed"]
