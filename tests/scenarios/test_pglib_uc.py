import json

import pytest

from market import audit, clear
from scenarios import InputError, load_case
from scenarios.readers.pglib_uc import read_pglib_uc


@pytest.fixture
def instance():
    steam = {
        "must_run": 0,
        "power_output_minimum": 20,
        "power_output_maximum": 100,
        "ramp_up_limit": 30,
        "ramp_down_limit": 90,
        "ramp_startup_limit": 60,
        "ramp_shutdown_limit": 40,
        "time_up_minimum": 2,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 5,
        "startup": [{"lag": 1, "cost": 100}, {"lag": 4, "cost": 250}],
        "piecewise_production": [{"mw": 20, "cost": 500}, {"mw": 60, "cost": 900}, {"mw": 100, "cost": 1700}],
    }
    block = steam | {"power_output_maximum": 20, "piecewise_production": [{"mw": 20, "cost": 700}]}
    return {
        "time_periods": 2,
        "demand": [70, 85],
        "reserves": [0, 2],
        "thermal_generators": {"steam": steam, "block": block},
        "renewable_generators": {
            "hydro": {"power_output_minimum": [4, 4], "power_output_maximum": [4, 4]},
            "solar": {"power_output_minimum": [1, 0], "power_output_maximum": [16, 6]},
        },
    }


def saved(tmp_path, instance):
    (path := tmp_path / "day.json").write_text(json.dumps(instance))
    return path


def test_an_instance_clears_at_the_cost_worked_by_hand(tmp_path, instance):
    case = load_case(saved(tmp_path, instance))
    outcome = clear(case, "unit_commitment")
    assert (case.generators[0].start_up_limit, case.generators[0].shut_down_limit) == (50, 40)
    assert {row.name for row in case.renewables if row.must_take} == {"hydro", "solar_minimum"}
    assert outcome.output[0, :, 0] == pytest.approx([50, 75])
    assert outcome.expected_cost == pytest.approx(250 + 800 + 1200)
    assert case.generators[1].no_load_cost == 700


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["demand"], [1], "demand: there are 1 values"),
        (["thermal_generators", "steam", "ramp_up_limit"], "fast", "steam.ramp_up_limit"),
        (["thermal_generators", "steam", "piecewise_production", 1, "cost"], 1600, "not convex"),
        (["thermal_generators", "steam", "power_output_maximum"], 120, "does not span"),
        (["thermal_generators", "steam", "ramp_startup_limit"], 5, "start_up_limit"),
        (["renewable_generators", "hydro", "power_output_minimum"], [9, 9], "is above"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, instance, keys, value, words):
    holder = instance
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = value
    with pytest.raises(InputError, match=rf"day\.json.*{words}"):
        read_pglib_uc(saved(tmp_path, instance))


@pytest.mark.parametrize("text", ["{", "[]", '{"demand": []}'])
def test_other_json_is_refused(tmp_path, text):
    (path := tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match=r"other\.json"):
        read_pglib_uc(path)


def test_the_published_day_keeps_its_costs_and_its_first_hours_pass_the_audit(public_data, tmp_path):
    path = public_data / "pglib" / "uc_rts_gmlc_2020-07-06.json"
    case, instance = read_pglib_uc(path), json.loads(path.read_text())
    assert (len(case.generators), len(case.renewables), case.scenarios.periods) == (73, 81, 48)
    for row in case.generators:
        at_capacity = sum(block.mw * block.cost for block in case.blocks if block.generator == row.name)
        published = instance["thermal_generators"][row.name]["piecewise_production"][-1]["cost"]
        assert row.no_load_cost + at_capacity == pytest.approx(published)
    for holder in (instance, *instance["renewable_generators"].values()):
        holder |= {key: value[:3] for key, value in holder.items() if isinstance(value, list)}
    assert audit(
        clear(read_pglib_uc(saved(tmp_path, instance | {"time_periods": 3})), "unit_commitment")
    ).passed
