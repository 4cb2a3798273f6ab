import numpy as np
import pytest

import market
from experiments import load_study
from experiments.papers import morales
from scenarios import load_case

SMALL = {"uncertainty.samples": 1000, "uncertainty.reduce_to": 30}


def test_table_2_is_as_printed():
    table = morales.table_2()
    assert list(table["ours"]) == pytest.approx(list(table["printed"]))


def test_the_printed_prices_are_valid_and_give_table_4():
    prices, profits = morales.table_3(), morales.table_4()
    assert prices["printed_is_valid"].all()
    assert prices["printed"].between(prices["lowest"] - 1e-6, prices["highest"] + 1e-6).all()
    assert list(prices.iloc[-1][["lowest", "highest"]]) == pytest.approx([40, 200])
    assert list(profits["at_printed_prices"]) == pytest.approx(list(profits["printed"]), abs=0.01)


@pytest.fixture(scope="module")
def curves():
    return morales.cost_curves("copula", "fast", SMALL, penetrations=[0.2, 0.45])


def test_figure_2_has_the_papers_shape(curves):
    costs = curves.pivot(index=["correlation", "penetration"], columns="design", values="expected_cost")
    assert np.diff(costs[["stochastic", "improved", "conventional"]]).min() >= -1e-6
    assert np.diff(costs["improved"].unstack()).max() < 0
    low, high = morales.breaking_points(curves)["ours"]
    assert 0.2 < high < low < 0.45
    assert [axes.get_title() for axes in morales.figure_2(curves).axes] == [
        "Copula correlation 0.35",
        "Copula correlation 0.75",
    ]


def test_the_built_in_sweep_gives_figure_2s_points(curves):
    grid = load_study("morales-figure-2").resolved()["sweep"]["grid"]
    assert grid["case.renewables.W*.capacity"] == pytest.approx(1250 * np.array(morales.PENETRATIONS))
    share = load_case("rts24-sampled", overrides=SMALL).sample.mean().values.sum() / 475
    case = load_case("rts24-sampled", overrides={**SMALL, "renewables.W*.capacity": 0.2 * 2000 / share})
    assert market.clear(case).expected_cost == pytest.approx(curves["expected_cost"][0])


def test_flexible_units_often_lose_money_under_the_stochastic_dispatch():
    table = morales.table_6("pearson", "fast", SMALL).set_index(["figure", "design"])["ours"].sort_index()
    assert table["loss_probability"].min() > 0.5
    assert table["expected_profit"].min() >= 0
