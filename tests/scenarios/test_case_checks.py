import pickle

import numpy as np
import pytest

from scenarios import Block, Case, Generator, InputError, Line, Load, Renewable, Reserve, ScenarioSet, StartUp
from tests.support.inputs import assert_says, problems

LOAD = Load(name="D", demand=50, value=1000)
WIND = Renewable(name="W", capacity=40)


def unit(**columns):
    return Generator(**{"name": "G", "capacity": 100, "cost": 10} | columns)


def line(**columns):
    return Line(**{"name": "L", "from": "system", "to": "b", "reactance": 0.1} | columns)


def case(**tables):
    return Case(**{"generators": [unit()], "renewables": [WIND], "loads": [LOAD]} | tables)


def blocks(*steps):
    return [Block(generator="G", mw=mw, cost=cost) for mw, cost in steps]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"generators": [unit(bus="x")]}, "generators, row 1: G is at the unknown bus 'x'"),
        ({"generators": [unit(bus="sistem")], "lines": [line()]}, "Did you mean 'system'?"),
        ({"generators": [unit(), unit()]}, "row 2: the name 'G' is already used in generators"),
        ({"reserves": [Reserve(name="W", requirement=1, value=1)]}, "already used in renewables"),
        ({"generators": [unit(name="operator")]}, "is reserved"),
        ({"generators": [unit(name="\x1b[31mG")]}, "control character"),
        ({"lines": [line(), line()]}, "the name 'L' is used twice"),
        ({"lines": [line(reactance=0)]}, "zero reactance"),
        ({"lines": [line(reactance=None)]}, "no reactance"),
        ({"lines": [line(controllable=True)]}, "is controllable but has a reactance"),
        ({"lines": [line(min_flow=0)]}, "min_flow but is not controllable"),
        ({"lines": [line(to="system")]}, "to itself"),
        ({"lines": [line(min_angle=5, max_angle=-5)]}, "min_angle above max_angle"),
        ({"generators": [unit(cost=None)]}, "G has no cost"),
        ({"blocks": blocks((100, 10))}, "both cost and blocks"),
        ({"generators": [unit(cost=None)], "blocks": blocks((60, 1), (30, 2))}, "add up to 90 MW"),
        (
            {"generators": [unit(cost=None)], "blocks": blocks((60, 2), (40, 1))},
            "row 2: G's offer is not convex",
        ),
        ({"blocks": [Block(generator="H", mw=1, cost=1)]}, "unknown generator 'H'"),
        ({"generators": [unit(min_output=101)]}, "above its capacity"),
        ({"generators": [unit(min_output=20, day_ahead=False, up_limit=10)]}, "cannot take it to min_output"),
        ({"generators": [unit(min_output=20, start_up_limit=10)]}, "start_up_limit below"),
        (
            {
                "generators": [unit(start_up_cost=9)],
                "start_ups": [StartUp(generator="G", hours_off=4, cost=5)],
            },
            "cheaper than a sooner one",
        ),
        (
            {"scenarios": ScenarioSet.of({"W": [10, 41]})},
            "'s2', period 1: W is 41 MW, above its capacity of 40",
        ),
        ({"scenarios": ScenarioSet.of({"W": [-1]})}, "only a `must_take` renewable may be negative"),
        ({"scenarios": ScenarioSet.of({"W1": [1]})}, "Did you mean 'W'?"),
        ({"scenarios": ScenarioSet.of({"W": [1, 2]}, names=["a", "a"])}, "'a' appears twice"),
        ({"scenarios": ScenarioSet(("a",), np.ones(1), ("W",), np.full((1, 1, 1), np.nan))}, "W is nan"),
        ({"scenarios": ScenarioSet(("a",), np.full(1, 0.9), (), np.zeros((1, 1, 0)))}, "sum to 0.9"),
        ({"period_hours": 0}, "period_hours is 0"),
        ({"generators": [LOAD]}, "Use a Generator"),
        ({"generators": [], "renewables": [], "loads": []}, "no participants"),
    ],
)
def test_a_case_built_in_python_is_checked(tables, expected):
    assert_says(problems(case, **tables), expected)


def test_what_looks_odd_but_is_meant_is_allowed():
    built = case(
        lines=[line(reactance=-0.1)],
        renewables=[Renewable(name="W", capacity=40, must_take=True)],
        scenarios=ScenarioSet.of({"W": [-5, 60], "D": [50, 500]}, [0, 1]),
    )
    assert built.scenarios.column("W").tolist() == [[-5], [60]]
    assert isinstance(built.lines, tuple)


def test_rounded_probabilities_are_made_exact():
    thirds = ScenarioSet(("a", "b", "c"), np.full(3, 0.333333), (), np.zeros((3, 1, 0)))
    assert case(scenarios=thirds).scenarios.probabilities == pytest.approx(1 / 3, abs=1e-15)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (({"W": [[1, 2], [3]]},), "ragged"),
        (({"W": [1, 2], "D": [1]},), "W is 2 × 1, D is 1 × 1"),
        (({},), "no columns"),
        (({"W": 3},), "shape ()"),
        (({"W": [np.nan]},), "NaN"),
        (({"W": [1, 2]}, [1]), "1 probabilities for 2 scenarios"),
        (({"W": [1, 2]}, [0.5, 0.5001]), "sum to 1.0001"),
        (({"W": [1, 2]}, [1.5, -0.5]), "negative"),
        (({"W": [1, 2]}, None, ["a"]), "do not fit 1 names"),
    ],
)
def test_a_bad_scenario_set_is_an_input_error(arguments, expected):
    assert_says(problems(ScenarioSet.of, *arguments), expected)


def test_a_bad_row_is_an_input_error():
    found = problems(Generator, name="G", capacity=-1, cots=3)
    assert_says(found, "Generator G: capacity is -1", "Did you mean 'cost'?")


def test_an_error_survives_the_trip_from_a_worker():
    with pytest.raises(InputError) as raised:
        case(period_hours=0)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
