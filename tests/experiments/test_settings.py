import pytest

import experiments
from experiments.studies.settings import apply_setting
from experiments.studies.user_code import with_user_code
from tests.support.inputs import assert_says, problems, write

AVERSE = {"kind": "cvar", "tail": 0.1}


@pytest.mark.parametrize(
    ("study", "key", "expected"),
    [
        ({}, "market.design", {"market": {"design": 9}}),
        ({"update": "damped"}, "update.step", {"update": {"kind": "damped", "step": 9}}),
        ({"options": {"sellers": ["A", "B"]}}, "options.sellers.1", {"options": {"sellers": ["A", 9]}}),
        ({"case": "x"}, "case.generators.G.1.cost", {"case": "x", "amend": {"generators.G.1.cost": 9}}),
        ({}, "agents.W.1.rule", {"agents": [{"select": "W.1", "rule": 9}]}),
        ({"agents": [{"select": ["W"]}]}, "agents.W.rule", {"agents": [{"select": ["W"], "rule": 9}]}),
        ({"agents": [{"select": "W"}]}, "agents.0.select", {"agents": [{"select": 9}]}),
        (
            {"agents": [{"select": "A"}, {"select": "0"}]},
            "agents.0.rule",
            {"agents": [{"select": "A"}, {"select": "0", "rule": 9}]},
        ),
        (
            {"agents": [{"select": "W*", "risk": dict(AVERSE)}]},
            "agents.W2.risk.tail",
            {"agents": [{"select": "W*", "risk": AVERSE}, {"select": "W2", "risk": AVERSE | {"tail": 9}}]},
        ),
        (
            {"agents": [{"select": "*", "risk": AVERSE}]},
            "agents.operator.risk.tail",
            {"agents": [{"select": "*", "risk": AVERSE}, {"select": "operator", "risk": {"tail": 9}}]},
        ),
        ({}, "sweep.grid.market.design", {"sweep": {"grid": {"market.design": 9}}}),
        ({"sweep": {"draws": {"a.b": {}}}}, "sweep.draws.a.b.low", {"sweep": {"draws": {"a.b": {"low": 9}}}}),
    ],
)
def test_a_key_finds_its_place(study, key, expected):
    apply_setting(study, key, 9)
    assert study == expected


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("market..design", "not a whole key"),
        ("agents.W1", "not a whole key"),
        ("agents.W1.beleif.shift", "Did you mean 'belief'?"),
        ("rounds.many", "rounds has no keys"),
        ("options.sellers.2", "a list of 1 has no item '2'"),
    ],
)
def test_a_key_with_no_place_is_refused(key, said):
    assert_says(problems(apply_setting, {"rounds": 3, "options": {"sellers": ["A"]}}, key, 1), said)


def test_a_setting_wins_over_the_studys_amendments_and_leaves_its_value_alone():
    risk = {"kind": "cvar"}
    study = {"case": "two-bus", "amend": {"loads.L1.demand": 70, "loads.L*.demand": 60}, "certificate": False}
    settings = {"case.loads.L1.demand": 75, "agents.WP.risk": risk, "agents.WP.risk.tail": 0.5}
    served = experiments.run(study, settings).dispatch.query("stage == 'day_ahead'")["mw"]
    assert list(served[-2:]) == [75, 60]
    assert risk == {"kind": "cvar"}


def test_user_code_is_loaded_wherever_it_is_named_and_afresh_when_edited(tmp_path):
    source = "from dataclasses import dataclass\n@dataclass\nclass Part:\n    size: int = {}"
    for size in (1, 2):
        write(tmp_path, "mine.py", source.format(size))
        spec = with_user_code({"kind": "other", "inner": [{"kind": "mine.py:Part"}]}, tmp_path)
        assert spec["inner"][0]["kind"]().size == size


@pytest.mark.parametrize(
    ("source", "spec", "said"),
    [
        ("class Part: pass", "mine.py:Prat", "Did you mean 'Part'?"),
        ("class Part: pass", "mine.py", "mine.py:ClassName"),
        ("class Part: pass", "mien.py:Part", "Did you mean 'mine.py'?"),
        ("x = 1\n1 / 0", "mine.py:Part", "mine.py, line 2: the file fails to load (ZeroDivisionError"),
        ("class Part", "mine.py:Part", "SyntaxError"),
        ("raise SystemExit(0)", "mine.py:Part", "SystemExit"),
    ],
)
def test_bad_user_code_is_bad_input(tmp_path, source, spec, said):
    write(tmp_path, "mine.py", source)
    assert_says(problems(with_user_code, spec, tmp_path), said)
