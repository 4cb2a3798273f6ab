"""The audit fails each kind of wrong outcome."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from market import Outcome, audit, clear
from scenarios import load_case

TRIANGLE = load_case(Path(__file__).parents[1] / "cases" / "edge" / "negative-price.yaml")


def found(outcome):
    return " ".join(audit(outcome).findings)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"output": [0, 30, 71, -100]}, "out of balance by 1 MW"),
        ({"output": [0, 60, 40, -100]}, "line b1-b3 is overloaded by 10 MW"),
        ({"output": [-5, 35, 70, -100]}, "G1 is 5 MW outside"),
        ({"output": [0, 20, 80, -100]}, "no full line explains the price"),
        ({"prices": [-50, 20, 100]}, "no full line explains the price"),
        ({"prices": [-50, 25, 100]}, "G2 could gain $350 in real time"),
        ({"prices": [np.nan, 20, 100]}, "G1 has no price"),
    ],
)
def test_wrong_dispatch_or_prices(change, finding):
    arrays = {key: np.array([[values]], dtype=float) for key, values in change.items()}
    assert finding in found(replace(clear(TRIANGLE), **arrays))


def test_wrong_forward_prices():
    outcome = clear(load_case("two-bus"))
    schedule = replace(outcome.schedule, prices=np.full((1, 2), 31.0))
    assert "G2 could gain $24 day-ahead" in found(replace(outcome, schedule=schedule))


def test_a_move_past_the_real_time_limit():
    outcome = clear(load_case("two-bus"))
    output = outcome.output.copy()
    output[0, 0, [1, 3]] += [-2, 2]
    assert "G2 moves 2 MW too far" in found(replace(outcome, output=output))


def test_a_wrong_payment():
    class Skimmed(Outcome):
        payment = property(lambda self: Outcome.payment.func(self) - [1, 0, 0, 0])

    text = found(Skimmed(**vars(clear(TRIANGLE))))
    assert "G1's payment is $1 off" in text
    assert "what the operator keeps is $1 off" in text


def test_prices_from_clearing_each_scenario_alone_do_not_support_the_set_points():
    outcome = clear(load_case("two-bus"), "contingent")
    alone = np.repeat([0.0, 34.0], 2).reshape(2, 1, 2)
    assert found(replace(outcome, prices=alone)).endswith("with another set point.")
