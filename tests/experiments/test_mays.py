import json

import pandas as pd
import pytest

import experiments
from experiments.papers import mays


@pytest.mark.parametrize("table", [mays.commitments, mays.table_1, mays.table_2, mays.profits])
def test_the_printed_figures(table):
    figures = table()
    assert figures["ours"].tolist() == pytest.approx(figures["printed"].tolist())
    assert all(figures.get("cheapest", []))


def test_each_schemes_prices_and_lost_opportunity():
    figures = mays.pricing()
    printed = figures.dropna(subset="printed")
    assert printed["ours"].tolist() == pytest.approx(printed["printed"].tolist())
    ours = figures[figures["bias"].isna()].set_index(["figure", "pricing"])["ours"]
    schemes = ["convex_hull", "fast_start"]
    assert ours["block_units_lost_opportunity_cost"][schemes].tolist() == pytest.approx([800, 404.5])
    assert ours["lost_opportunity_cost"][schemes].tolist() == pytest.approx([2035.325, 1639.825], abs=0.005)


def test_the_relaxation_tends_to_the_continuous_limit():
    assert mays.relaxation()["ours"].tolist() == pytest.approx([0.5, 0.42], abs=2e-4)


def test_units_that_foresee_their_effect_reach_one_of_the_equilibria():
    assert mays.equilibria().to_numpy().tolist() == [[90, 85, 95, pytest.approx(145)]]
    last = mays.self_commitment(bias=43).iloc[-1]
    assert (last["verdict"], last["units_on"]) == ("converged", 90)
    assert 85 <= last["always_on"] <= last["ever_on"] <= 95


def test_price_takers_cycle():
    rounds = mays.self_commitment("price_taking_self_commit", bias=40)
    assert rounds["units_on"].tolist() == [94, 57, 100, 0, 100]
    assert rounds["verdict"].iloc[-1] == "cycle"


def test_the_result_files(tmp_path):
    experiments.run(
        "block-units", {"market.pricing": "ordc_probability", "market.make_whole": True}, out=tmp_path
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["lost_opportunity_cost"], summary["gap"]) == pytest.approx((10, 0))
    assert summary["audit"]["passed"]
    commitment, prices, settlement, incentives, scenarios = (
        pd.read_csv(tmp_path / f"{name}.csv")
        for name in ("commitment", "prices", "settlement", "incentives", "scenarios")
    )
    assert pd.read_csv(tmp_path / "rounds.csv").loc[0, ["units_on", "gap"]].tolist() == [90, 0]
    assert list(commitment) == ["period", "participant", "on"]
    assert commitment["on"].tolist() == [1] * 90 + [0] * 10
    assert prices.groupby("product")["price"].mean().to_dict() == pytest.approx({"energy": 145, "spin": 95})
    assert settlement.groupby("scenario")["payment"].sum().abs().max() < 1e-6
    assert scenarios["cost"] @ scenarios["probability"] == pytest.approx(summary["expected_cost"])
    assert incentives["reserve_payment"].sum() == pytest.approx(incentives["reserve_charge"].sum())
    assert incentives["recovers_cost"].dropna().all()
