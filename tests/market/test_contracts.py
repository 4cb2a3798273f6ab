from dataclasses import replace

import numpy as np
import pytest

from market import clear
from market.options import Book, Call, Future
from scenarios import Case, Generator, Line, Load, Renewable, ScenarioSet


@pytest.fixture(scope="module")
def outcome():
    """Half-hours. The west's price is always 10; the east's is 50 without wind, and 10 with it."""
    case = Case(
        lines=[Line(name="tie", from_bus="west", to_bus="east", reactance=0.1, capacity=20)],
        generators=[
            Generator(name="W", bus="west", capacity=100, cost=10),
            Generator(name="E", bus="east", capacity=100, cost=50),
        ],
        renewables=[Renewable(name="R", bus="east", capacity=40)],
        loads=[Load(name="D", bus="east", demand=50, value=1000)],
        scenarios=ScenarioSet.of({"R": [[0, 40], [40, 40]]}),
        period_hours=0.5,
    )
    return clear(case)


def test_a_call_pays_the_excess_at_its_own_bus_less_the_premium(outcome):
    call = Call("R", "W", "east", premium=4, strike=20, volume=10)
    assert call.pays_buyer(outcome) == pytest.approx(np.array([[130, -20], [-20, -20]]))
    assert replace(call, bus="west").pays_buyer(outcome) == pytest.approx(np.full((2, 2), -20))


def test_a_backing_call_is_exercised_only_as_far_as_those_it_backs(outcome):
    high, at_the_price = (
        Call(name, "maker", "east", 0, strike, 10) for name, strike in (("R", 20), ("D", 10))
    )
    backing = Call("maker", "W", "west", premium=0, strike=4, volume=9, backs=((high, 6), (at_the_price, 3)))
    assert backing.exercised(outcome).tolist() == [[9, 3], [3, 3]]
    assert backing.pays_buyer(outcome) == pytest.approx(np.array([[27, 9], [9, 9]]))


def test_a_book_nets_each_partys_contracts(outcome):
    book = Book((Future("D", "E", "east", strike=30, volume=2), Call("E", "W", "east", 0, 40, 2)))
    assert book.cash_flow("D", outcome) == pytest.approx(np.array([[20, -20], [-20, -20]]))
    assert book.cash_flow("E", outcome) == pytest.approx(np.array([[-10, 20], [20, 20]]))
    assert not book.cash_flow("R", outcome).any()
