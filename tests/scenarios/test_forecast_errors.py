import pytest

from scenarios import InputError, load_case

CASE = """
format: 1
generators: [{name: G, capacity: 200, cost: 20}]
renewables: [{name: W, capacity: 50}]
loads: [{name: L, demand: 100, value: 1000}]
uncertainty:
  errors: {table: errors.csv, forecast: {W: [20, 45]}}
  samples: 4
  sampling: midpoint
"""
ROWS = ["2020-01-01,1,-5,3", "2020-01-01,2,-10,4", "2020-01-02,1,5,-3", "2020-01-02,2,10,-4"]


def load(folder, rows=ROWS, header="day,period,W,L", **overrides):
    (folder / "case.yaml").write_text(CASE)
    (folder / "errors.csv").write_text("\n".join([header, *rows]))
    return load_case(folder, overrides={f"uncertainty.{key}": value for key, value in overrides.items()})


def test_whole_days_are_added_to_the_forecast_and_clipped(tmp_path):
    case = load(tmp_path)
    paths = zip(case.scenarios.column("W").tolist(), case.scenarios.column("L").tolist(), strict=True)
    assert sorted(paths) == [([15, 35], [103, 104])] * 2 + [([25, 50], [97, 96])] * 2
    assert "mean of W by -2.5 MW" in case.notes[0]


def test_the_order_of_days_does_not_matter(tmp_path):
    keys = {"sampling": "random", "samples": 30}
    assert (
        load(tmp_path, **keys).scenarios.values == load(tmp_path, ROWS[::-1], **keys).scenarios.values
    ).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"header": "day,period,WW,L"}, "errors.csv, row 1: unknown column 'WW'"),
        ({"rows": [*ROWS[:3], "2020-01-02,2,much,1"]}, "errors.csv, row 5"),
        ({"rows": ROWS[:3]}, "has no period 2"),
        ({"rows": []}, "holds no errors"),
        ({"errors.forecast": {}}, "W has errors but no forecast"),
        ({"errors.forecast": {"W": [1, 2, 3]}}, "3 values for 2 periods"),
        ({"errors.table": "absent.csv"}, "absent.csv"),
        ({"periods": 5}, "2 periods a day"),
        ({"marginals": [{"select": "W", "distribution": "normal", "mean": 1, "std": 1}]}, "both a marginal"),
    ],
)
def test_bad_errors_say_where(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **change)
