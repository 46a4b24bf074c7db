import numpy as np
import pytest
from plants import checked, faults, starter
from pytest import approx
from scipy import integrate, stats

import formulations
from formulations.core.distributions import parse_distribution

REFERENCES = {
    "uniform(0.02, 0.2)": stats.uniform(0.02, 0.18),
    "triangular(0, 0.03, 0.2)": stats.triang(0.15, 0, 0.2),
    "beta(2, 30)": stats.beta(2, 30),
    "beta(0.6, 9)": stats.beta(0.6, 9),
    "normal(0.05, 0.04)": stats.truncnorm(-1.25, 5, 0.05, 0.04),
}


@pytest.mark.parametrize("text", REFERENCES)
def test_expectations_are_good_to_nine_digits(text):
    reference = REFERENCES[text]
    data = checked("ozturk-salvage", parameters={"defect_fraction": text}).solution.data
    for name, function in {
        "mean_defects": lambda x: x,
        "mean_square": lambda x: x * x,
        "mean_inverse": lambda x: 1 / (1 - x),
        "mean_inverse_square": lambda x: 1 / (1 - x) ** 2,
    }.items():
        expected = integrate.quad(
            lambda x, f=function: f(x) * reference.pdf(x),
            *reference.support(),
            points=[0.03],
            epsabs=1e-13,
            epsrel=1e-12,
            limit=300,
        )[0]
        assert data.columns[name][0] == approx(expected, rel=1e-9)


@pytest.mark.parametrize("text", REFERENCES)
def test_samples_and_tails_follow_the_distribution(text):
    own = parse_distribution(text).cut(0.25)
    assert stats.kstest(own.sample(np.random.default_rng(1), 5000), REFERENCES[text].cdf).pvalue > 0.001
    assert own.cdf(0.07) == approx(REFERENCES[text].cdf(0.07))


def test_history_is_averaged_lot_by_lot():
    data = checked("ozturk-salvage", parameters={"defect_fraction": "observed(1%, 4%, 4%, 10%)"}).solution.data
    assert data.mean_inverse[0] == approx(np.mean(1 / (1 - np.array([0.01, 0.04, 0.04, 0.1]))), rel=1e-12)


def test_a_cut_normal_says_how_much_was_cut():
    assert any(
        "10.6% of normal" in text
        for text in checked("ozturk-salvage", parameters={"defect_fraction": "normal(0.05, 0.04)"}).warnings
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("uniform(0.2, 0.1)", "low <= high"),
        ("unifrom(0, 0.1)", "did you mean uniform"),
        ("beta(1)", "beta(a, b)"),
        ("beta(1, 1)", "infinite"),
    ],
)
def test_bad_distributions(text, words):
    assert words in faults("ozturk-salvage", parameters={"defect_fraction": text})


def test_a_model_without_randomness_refuses_a_distribution():
    assert "must be a number in this model" in faults(
        starter("trend-demand"), parameters={"defect_fraction": "uniform(0, 0.1)"}
    )


def test_a_service_level_is_met_in_simulation():
    changes = {"capacity_service_level": 0.9, "setup_time": 0.03}
    risk = formulations.risk("taleizadeh-uniform", variant="corrected", parameters=changes)
    assert risk.result.constraints.loc["capacity", "slack"] == 0
    assert risk.estimates["overrun_share"]["estimate"] == approx(0.1, abs=0.004)


def test_a_service_level_out_of_reach():
    result = formulations.solve("taleizadeh-normal", parameters={"capacity_service_level": 0.9})
    assert result.status == "infeasible"
    assert "no cycle can reach" in result.message
