import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.nash.search import maximise


def found(function, current=0.0, **keys):
    ends = np.array([0.0]), np.array([100.0])
    return maximise(
        lambda _, at: function(at), *ends, np.array([current]), points=64, resolution=1e-5, **keys
    )


@given(st.floats(-300, 300), st.floats(0, 100))
def test_a_parabolas_peak_is_exact_and_is_aimed_at_even_out_of_range(peak, current):
    maxima = found(lambda at: 5000 - 0.03 * (at - peak) ** 2, current)
    assert maxima.best[0] == pytest.approx(np.clip(peak, 0, 100), abs=1e-8)
    assert maxima.aim[0] == pytest.approx(peak, abs=1e-6)


@given(st.floats(1, 99))
def test_an_optimum_beside_a_jump_is_approached_from_the_right_side(jump):
    assert 0 < jump - found(lambda at: np.where(at < jump, 3 * at, at - 100)).best[0] < 2e-5


@given(st.integers(0, 10_000))
def test_the_highest_tooth_of_a_saw_is_found(seed):
    jumps = np.sort(np.random.default_rng(seed).uniform(0, 100, 25))

    def saw(at):
        return at * (30 - np.searchsorted(jumps, at, side="right"))

    assert saw(found(saw).best)[0] == pytest.approx(saw(np.append(jumps - 1e-9, 100)).max(), abs=1e-3)


def test_a_spike_too_narrow_for_the_grid_is_found_where_the_volume_vanishes():
    best = found(lambda at: (100 - at) * np.where(at > 99.8, 10_000, 10)).best[0]
    assert best == pytest.approx(99.8, abs=2e-5)


def test_evenly_spaced_kinks_do_not_pass_for_a_parabola():
    kinks = np.arange(0, 101, 5.0)
    assert found(lambda at: np.interp(at, kinks, -((kinks - 41) ** 2))).best[0] == 40


@pytest.mark.parametrize(("current", "best"), [(5, 30), (44.4, 44.4), (95, 60)])
def test_of_equally_good_points_the_nearest_is_taken(current, best):
    assert found(lambda at: np.interp(at, [0, 30, 60, 100], [0, 9, 9, 0]), current).best[0] == best


def test_points_that_are_not_available_are_never_chosen():
    assert found(lambda at: np.where(at > 70, -np.inf, at), current=90).best[0] == pytest.approx(70, abs=2e-5)
    assert found(lambda at: np.full_like(at, -np.inf), current=90).best[0] == 90


def test_a_thorough_search_finds_a_bump_between_points_that_lie_flat():
    def bump(at):
        return np.where((at > 55) & (at < 60), 60 - at, 0.0)

    assert found(bump, thorough=True).best[0] == pytest.approx(55, abs=2e-5)


@given(st.floats(20, 95), st.floats(0.001, 1))
def test_a_jump_just_beyond_the_current_point_is_reached(jump, short):
    best = found(lambda at: np.where(at < jump, at, 0.0), current=jump - short).best[0]
    assert best == pytest.approx(jump, abs=2e-5)


@given(st.floats(60, 99))
def test_a_jump_is_never_crossed_by_a_move_too_small_to_count(jump):
    assert 1e-6 < jump - found(lambda at: np.where(at < jump, at, at / 2), current=jump).best[0] < 1e-4
