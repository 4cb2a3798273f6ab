import json

import pandas as pd
import pytest

import experiments
from experiments.papers import mays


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
