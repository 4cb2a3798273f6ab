import gc
import weakref

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from agents import MarketModel
from experiments import recording
from experiments.recording import Recorder
from experiments.storage.parts import Parts
from scenarios import load_case

COLUMNS = [{"a": 1}, {"a": 2}, {"a": 2.5, "b": True}, {"c": 1}, {"c": "x"}, {"b": False, "c": 0.5}, {}]


def record(recorder):
    model = MarketModel(load_case("two-bus"))
    for columns in COLUMNS:
        model.step()
        recorder.record(model.last, **columns)
    return recorder.rounds()


@pytest.mark.parametrize("held", [1, 2, 3, 100])
@pytest.mark.parametrize("on_disk", [False, True])
def test_rows_gain_and_lack_columns_however_they_are_split(tmp_path, monkeypatch, held, on_disk):
    monkeypatch.setattr(recording, "_ROUNDS_HELD", held)
    expected = {
        "a": [1, 2, 2.5, None, None, None, None],
        "b": pd.array([None, None, True, None, None, False, None], "boolean"),
        "c": [None, None, None, "1", "x", "0.5", None],
    }
    rounds = record(Recorder(Parts(tmp_path, "rounds") if on_disk else None))
    assert_frame_equal(rounds[["a", "b", "c"]], pd.DataFrame(expected))


def test_detail_counts_only_once_its_rounds_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "_ROUNDS_HELD", 3)
    parts = Parts(tmp_path, "rounds")
    record(Recorder(parts))
    parts.paths("rounds")[-1].unlink()  # as if the process was killed just before writing it
    assert list(parts) == ["participants", "prices"]
    assert list(parts["prices"]["round"].unique()) == [1, 2, 3, 4, 5, 6]


def test_a_finished_model_is_freed():
    model = MarketModel(load_case("two-bus"))
    model.step()
    assert [agent.unique_id for agent in model.agents] == [1, 2, 3, 4, 5, 6, 7]
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
