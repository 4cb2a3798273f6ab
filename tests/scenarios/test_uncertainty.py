import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from scenarios import Case, Generator, InputError, Load, Renewable, ScenarioSet, Uncertainty
from scenarios.uncertainty import impose_correlation

FARMS = [Renewable(name=f"W{number}", capacity=100) for number in (1, 2, 3)]
UNITS = [Generator(name=name, capacity=200, cost=20) for name in ("G1", "G2")]
CASE = Case(generators=UNITS, renewables=FARMS, loads=[Load(name="L", demand=150, value=1000)])
NORMAL = {"select": "W*", "distribution": "normal", "mean": 50, "std": 5}
MORALES = [
    {"select": "W1", "distribution": "beta", "alpha": 0.71, "beta": 0.08, "unit": "share"},
    {"select": "W2", "distribution": "beta", "alpha": 3.78, "beta": 1.62, "unit": "share"},
]


def generate(case=CASE, **keys):
    return Uncertainty.model_validate(keys).generate(case)


def draw(case=CASE, **keys):
    return generate(case, **keys)[0]


def correlations(scenarios):
    covariance = np.cov(scenarios.values[:, 0].T, aweights=scenarios.probabilities)
    return covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))


@pytest.mark.parametrize(
    ("marginal", "expected"),
    [
        ({"distribution": "uniform", "low": 10, "high": 30}, stats.uniform(10, 20)),
        ({"distribution": "uniform", "mean": 40, "std": 10}, stats.uniform(40 - 300**0.5, 1200**0.5)),
        ({"distribution": "normal", "mean": 0.5, "std": 0.1, "unit": "share"}, stats.norm(50, 10)),
        ({"distribution": "norm", "loc": 50, "scale": 10}, stats.norm(50, 10)),
        ({"distribution": "beta", "alpha": 2, "beta": 3, "unit": "share"}, stats.beta(2, 3, scale=100)),
        ({"distribution": "beta", "mean": 0.4, "std": 0.2, "unit": "share"}, stats.beta(2, 3, scale=100)),
        ({"distribution": "beta", "mean": 30, "std": 10, "low": 10, "high": 60}, stats.beta(2, 3, 10, 50)),
        ({"distribution": "weibull_min", "c": 2, "scale": 20}, stats.weibull_min(2, scale=20)),
        ({"distribution": "binom", "n": 40, "p": 0.3, "loc": 5}, stats.binom(40, 0.3, 5)),
    ],
)
def test_midpoints_are_the_marginals_quantiles_in_order(marginal, expected):
    scenarios = draw(marginals=[{"select": "W1", **marginal}], sampling="midpoint")
    assert scenarios.column("W1").ravel() == pytest.approx(expected.ppf((np.arange(100) + 0.5) / 100))


@pytest.mark.parametrize("sampling", ["random", "sobol", "midpoint"])
@pytest.mark.parametrize("correlation", [-0.5, 0.35, 0.75])
def test_the_copula_has_its_rank_correlation(sampling, correlation):
    scenarios = draw(marginals=MORALES, correlation=correlation, sampling=sampling, samples=8000)
    spearman = stats.spearmanr(scenarios.values[:, 0]).statistic
    assert spearman == pytest.approx(6 / np.pi * np.arcsin(correlation / 2), abs=0.03)
    assert stats.kstest(scenarios.column("W2").ravel() / 100, stats.beta(3.78, 1.62).cdf).pvalue > 0.01


@pytest.mark.parametrize("target", [-0.4, 0.35, 0.75])
def test_a_pearson_target_is_met(target):
    keys = {"correlation": target, "correlation_kind": "pearson", "sampling": "sobol", "samples": 2**14}
    assert correlations(draw(marginals=MORALES, **keys))[0, 1] == pytest.approx(target, abs=0.003)


def test_a_pearson_target_on_uniforms_takes_the_known_copula():
    keys = {"marginals": [{"select": "W*", "distribution": "uniform", "low": 0, "high": 80}]}
    by_pearson = draw(**keys, correlation=0.6, correlation_kind="pearson")
    assert by_pearson.values == pytest.approx(draw(**keys, correlation=2 * np.sin(0.1 * np.pi)).values)


def test_matched_normals_have_exactly_their_covariance_over_columns_and_periods():
    rows = [{"between": ["W*", "W*"], "value": 0.2}, {"between": ["W3", "W1"], "value": -0.4}]
    keys = {"correlation": rows, "autocorrelation": 0.8, "periods": 3, "match_moments": True}
    values = draw(marginals=[NORMAL], **keys).values.reshape(100, -1)
    over_periods = 0.8 ** abs(np.subtract.outer(range(3), range(3)))
    over_columns = [[1, 0.2, -0.4], [0.2, 1, 0.2], [-0.4, 0.2, 1]]
    assert np.cov(values.T, bias=True) == pytest.approx(25 * np.kron(over_periods, over_columns))
    assert values.mean(axis=0) == pytest.approx(50)


def test_full_correlation_makes_columns_equal():
    scenarios = draw(marginals=[NORMAL], correlation=1)
    assert scenarios.column("W1") == pytest.approx(scenarios.column("W3"))


@pytest.mark.parametrize("samples", [50, 301])
def test_must_take_normals_stay_unclipped_with_exact_moments(samples):
    case = Case(renewables=[Renewable(name=f"R{n}", capacity=10, must_take=True) for n in range(300)])
    marginal = {"select": "R*", "distribution": "normal", "mean": 5, "std": 3}
    scenarios, _, notes = generate(case, marginals=[marginal], samples=samples, match_moments=True)
    values = scenarios.values[:, 0]
    assert values.min() < 0 < 10 < values.max()
    assert values.mean(axis=0) == pytest.approx(5)
    assert values.std(axis=0) == pytest.approx(3)
    if samples > 300:
        assert (values.sum(axis=1).var(), notes) == (pytest.approx(300 * 9), ())
    else:
        assert "not correlations: that takes 301 samples" in notes[0]


@given(st.integers(0, 1000))
def test_matching_keeps_a_skewed_beta_within_its_limits(seed):
    shares = draw(marginals=MORALES, match_moments=True, seed=seed).column("W1") / 100
    assert (shares.mean(), shares.var()) == pytest.approx(stats.beta(0.71, 0.08).stats())
    assert 0 <= shares.min() <= shares.max() <= 1


def test_clipping_is_reported_and_matching_aims_at_the_clipped_mean():
    scenarios, _, notes = generate(marginals=[NORMAL | {"select": "W1", "mean": 0}], match_moments=True)
    assert scenarios.values.min() == 0
    assert scenarios.values.mean() == pytest.approx(5 / np.sqrt(2 * np.pi), rel=1e-4)
    assert "W1 by +1.995 MW" in notes[0]


def test_demand_may_pass_its_stated_value_and_later_rows_override():
    demand = {"select": "L", "distribution": "uniform", "low": 1, "high": 1.2, "unit": "share"}
    scenarios = draw(marginals=[NORMAL | {"select": ["L", "W1"]}, demand], sampling="midpoint")
    assert (scenarios.column("L").mean(), scenarios.column("W1").mean()) == pytest.approx((165, 50))


@pytest.mark.parametrize("distribution", ["normal", "uniform", "beta"])
def test_parameters_vary_by_period_and_may_be_certain(distribution):
    marginal = {"select": "W*", "distribution": distribution, "mean": [0, 0.5], "std": [0, 0.05]}
    keys = {"match_moments": True, "correlation": 0.5, "correlation_kind": "pearson"}
    sun = draw(marginals=[marginal | {"unit": "share"}], **keys).column("W1")
    assert [*sun.mean(axis=0), *sun.std(axis=0)] == pytest.approx([0, 50, 0, 5])


@pytest.mark.parametrize("sampling", ["random", "sobol", "midpoint"])
def test_outages_are_independent_and_leave_the_wind_alone(sampling):
    keys = {"marginals": [NORMAL], "samples": 8192, "sampling": sampling}
    scenarios = draw(**keys, outages=[{"select": "G*", "probability": 0.1}])
    assert set(scenarios.column("G1").ravel()) == {0, 200}
    assert scenarios.column("G1").mean() == pytest.approx(180, abs=2)
    assert correlations(scenarios) == pytest.approx(np.eye(5), abs=0.04)
    assert np.array_equal(scenarios.column("W1"), draw(**keys).column("W1"))


def test_outages_last_the_horizon_or_until_repaired():
    outage = {"select": "G1", "probability": 0.2}
    assert not np.ptp(draw(outages=[outage], periods=5).column("G1"), axis=1).any()
    out = draw(outages=[outage | {"repair_hours": 20}], periods=50, samples=4000).column("G1") == 0
    repairs = (out[:, :-1] & ~out[:, 1:]).sum()
    assert (out.mean(), out[:, :-1].sum() / repairs) == pytest.approx((0.2, 20), rel=0.07)


def test_reduction_keeps_the_sample_and_reports_its_distance():
    scenarios, sample, notes = generate(marginals=MORALES, samples=500, reduce_to=20)
    assert (len(scenarios), len(sample)) == (20, 500)
    assert set(scenarios.names) < set(sample.names)
    assert "Kantorovich distance" in notes[0]
    assert generate(marginals=MORALES, samples=20, reduce_to=20)[1] is None


def test_only_the_seed_decides_the_draws():
    keys = {"correlation": 0.3, "outages": [{"select": "G*", "probability": 0.3}]}
    turned = Case(generators=UNITS[::-1], renewables=FARMS[::-1])
    first = draw(marginals=MORALES, **keys).values
    assert np.array_equal(first, draw(turned, marginals=MORALES[::-1], **keys).values)
    assert not np.array_equal(first, draw(marginals=MORALES, **keys, seed=1).values)


def test_imposing_a_correlation_keeps_each_marginal():
    truth = draw(marginals=[NORMAL], samples=250)
    belief = impose_correlation(truth, 0.8, ["W1", "W2"])
    assert correlations(belief)[0, 1:] == pytest.approx([0.8, correlations(truth)[0, 2]], abs=0.01)
    for power in (1, 2, 3):
        assert belief.expect(belief.values**power) == pytest.approx(truth.expect(truth.values**power))
    assert np.array_equal(
        belief.values, impose_correlation(truth.select(range(249, -1, -1)), 0.8, "W[12]").values
    )


def test_imposing_a_correlation_on_a_small_set_reweights_it():
    belief = impose_correlation(ScenarioSet.of({"A": [0, 0, 1, 1], "B": [0, 1, 0, 1]}), 0.5)
    assert belief.probabilities == pytest.approx([1 / 3, 1 / 6, 1 / 6, 1 / 3], abs=0.02)  # Sheppard's formula


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "nothing is uncertain"),
        ({"marginals": [NORMAL | {"select": "X*"}]}, r"row 1: 'X\*' selects nothing"),
        ({"marginals": [NORMAL | {"distribution": "weibul_min"}]}, "Did you mean 'weibull_min'"),
        ({"marginals": [NORMAL | {"distribution": "describe"}]}, "no distribution 'describe'"),
        ({"marginals": [NORMAL | {"stdd": 1}]}, "Did you mean 'std'"),
        ({"marginals": [{"select": "W1", "distribution": "normal", "mean": 1}]}, "Give mean, std"),
        ({"marginals": [NORMAL | {"std": -1}]}, "no normal distribution has these"),
        ({"marginals": [NORMAL | {"distribution": "beta"}]}, "unit: share"),
        ({"marginals": [NORMAL | {"distribution": "beta", "unit": "share"}]}, "no beta distribution has"),
        ({"marginals": [NORMAL | {"mean": [1, 2]}], "periods": 3}, "2 values for 3 periods"),
        ({"marginals": [NORMAL | {"mean": []}]}, "0 values"),
        ({"marginals": [NORMAL], "correlation": -0.9}, "cannot all hold"),
        ({"marginals": MORALES, "correlation": 0.95, "correlation_kind": "pearson"}, "marginals allow"),
        ({"marginals": [NORMAL], "samples": 1, "match_moments": True}, "Raise samples"),
        ({"marginals": [NORMAL], "samples": 10**9}, "memory"),
        ({"marginals": [{"select": "L", "distribution": "cauchy"}], "match_moments": True}, "no finite var"),
        ({"outages": [{"select": "L", "probability": 0.1}]}, "outages, row 1"),
        ({"outages": [{"select": "G*", "probability": 0.1}], "correlation": 0.5}, "only to marginals"),
    ],
)
def test_bad_descriptions_say_how_to_fix_them(keys, message):
    with pytest.raises(InputError, match=message):
        generate(**keys)


@pytest.mark.parametrize("keys", [{"sample": 5}, {"correlation": 2}, {"marginals": [NORMAL | {"std": "x"}]}])
def test_unknown_keys_and_wrong_types_are_refused(keys):
    with pytest.raises(ValidationError):
        Uncertainty.model_validate(keys)


@pytest.mark.parametrize("target", [-0.97, 0.97])
def test_a_pearson_target_near_one_is_met_by_marginals_that_jump(target):
    coin = {"select": ["W1", "W2"], "distribution": "bernoulli", "p": 0.5, "unit": "share"}
    keys = {"correlation": target, "correlation_kind": "pearson", "sampling": "sobol", "samples": 2**14}
    assert correlations(draw(marginals=[coin], **keys))[0, 1] == pytest.approx(target, abs=0.005)
