"""The validator on errors of known distribution: it passes what is right, and fails what is not."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from echorbit import InputError, validate_errors
from echorbit.io.sheets import parse_sheet, sheet_text

SIGMA = np.array([1e3, 1e-4, 2.0])
COVARIANCE = np.array([[1, 0, 0.3], [0, 1, -0.9], [0.3, -0.9, 1]]) * np.outer(SIGMA, SIGMA)


def draw(count=1000, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 3)) @ np.linalg.cholesky(COVARIANCE).T


@pytest.mark.parametrize("count", [5, 50, 1000])
def test_a_right_covariance_is_seldom_rejected(count):
    assert sum(not validate_errors(draw(count, seed), COVARIANCE).consistent for seed in range(200)) <= 2


@pytest.mark.parametrize(
    ("errors", "covariance", "finding"),
    [
        (draw(), 1.3 * COVARIANCE, "too large"),
        (draw(), COVARIANCE / 1.3, "too small"),
        (draw() + np.array([300, 0, 0]), COVARIANCE, "x0 is biased by +0."),
        (draw(), np.diag(SIGMA**2), "x1 and x2 correlate by -0."),
        (np.sign(draw()) * SIGMA, COVARIANCE, "not Gaussian"),
        (np.vstack([draw(10_000), [[7e3, 0, 0]] * 3]), COVARIANCE, "3 of 10003 trials"),
    ],
)
def test_a_wrong_one_is_rejected_with_the_reason(errors, covariance, finding):
    outcome = validate_errors(errors, covariance)
    assert not outcome.consistent
    assert finding in " ".join(outcome.findings)


def test_many_trials_do_not_reject_a_trifle():
    assert validate_errors(draw(200_000), 1.03 * COVARIANCE).consistent


def test_the_figures_agree_with_scipy():
    found = validate_errors(draw(300), COVARIANCE).statistics
    scores = draw(300) / SIGMA
    assert found.bias_over_sigma[1:] == pytest.approx(
        np.array(stats.ttest_1samp(scores, 0).confidence_interval())
    )
    assert found.distribution_test == pytest.approx(
        tuple(stats.kstest(found.nees, stats.chi2(3).cdf)), abs=0.08
    )
    assert found.coverage[0.95][1:] == pytest.approx(stats.binomtest(found.inside(0.95), 300).proportion_ci())


def test_the_intervals_hold_their_share():
    found = [validate_errors(draw(100, seed), COVARIANCE).statistics for seed in range(400)]
    assert 0.92 < np.mean([each.mean_nees.low < 3 < each.mean_nees.high for each in found]) < 0.99
    assert (
        0.92
        < np.mean([each.rmse_over_sigma.low[0] < 1 < each.rmse_over_sigma.high[0] for each in found])
        < 0.99
    )


def test_misses_are_counted_and_sigmas_claim_no_correlation():
    errors = draw()
    errors[::10] = np.nan
    outcome = validate_errors(errors, sigma=SIGMA)
    assert (outcome.consistent, outcome.misses, outcome.to_json()["trials"]) == (True, 100, 1000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"covariance": np.eye(2)}, r"must be \[3, 3\] or \[1000, 3, 3\]"),
        ({"covariance": np.ones((3, 3))}, "trial 1.*not positive definite"),
        ({"covariance": np.triu(COVARIANCE)}, "not symmetric"),
        ({"sigma": [1, -1, 1]}, "not positive"),
        ({}, "either a covariance or sigma"),
    ],
)
def test_bad_arrays(arguments, cause):
    with pytest.raises(InputError, match=cause):
        validate_errors(draw(), **arguments)


def test_a_numpy_archive_through_the_command(command):
    np.savez("mine.npz", errors=draw(), covariance=COVARIANCE, names=["<b>", "$x", "c"])
    status, out, _ = command("validate", "--errors", "mine.npz", "--json")
    assert (status, json.loads(out)["consistent"], list(json.loads(out)["measurement"])[1]) == (0, True, "$x")


def test_a_csv_file_as_a_european_spreadsheet_saves_it(tmp_path):
    rows = "".join(f"{a};0.0001;{b};2;-0.9\r\n".replace(".", ",") for _, a, b in draw())
    path = tmp_path / "mine.csv"
    path.write_text(f"My errors\r\n\r\nError_A;Sigma_A;error_b;sigma_b;corr_b_a\r\n{rows};;;;\r\n", "utf-16")
    wanted = validate_errors(draw()[:, 1:], COVARIANCE[1:, 1:]).statistics
    assert validate_errors(path).statistics.nees == pytest.approx(wanted.nees)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("error_a,sigma_a\n1,1\nx,1\n", "line 3: error_a is 'x'"),
        ("error_a,sigma_a\n1,1\n1,5,1\n", "line 3 has 3 cells"),
        ("error_a;sigma_a\n1.5;1\n1,234;1\n", "line 3.*no thousands separator"),
        ("error_a\n1\n", "no sigma_a"),
        ("error_a,sigma_a,corr_a_z\n1,1,0\n", "corr_a_z is not corr_A_B"),
        ("a,b\n1,2\n", "no header line"),
    ],
)
def test_a_bad_csv_file(tmp_path, text, cause):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(InputError, match=f"mine.csv: .*{cause}"):
        validate_errors(tmp_path / "mine.csv")


@given(
    st.lists(
        st.tuples(st.text("ab=+-@', \"\n;#").map(str.strip), st.floats(-1e100, 1e100) | st.just(np.nan)),
        min_size=1,
    )
)
def test_a_sheet_comes_back_as_written_and_holds_no_formula(rows):
    names, numbers = zip(*rows, strict=True)
    text = sheet_text("test", {"name": names, "number": numbers, "row": range(len(rows))})
    sheet = parse_sheet(text, lambda name: name == "name", "")
    assert sheet.text("name") == list(names)
    assert np.array_equal(sheet.numbers("number"), numbers, equal_nan=True)
    assert not any(cell[:1] in set("=+-@") for cell in sheet.columns["name"])


@given(st.text('error_a,;"\n\t 1.#e-'))
def test_any_text_is_a_sheet_or_a_clear_error(text):
    try:
        sheet = parse_sheet("error_a" + text, lambda name: name == "error_a", "")
        values = sheet.numbers("error_a")
    except InputError:
        return
    assert len(values) == len(sheet.lines) > 0


def test_masked_trials_are_misses():
    errors = np.ma.masked_greater(np.append(np.random.default_rng(0).standard_normal(200), 1e6), 100)
    found = validate_errors(errors, sigma=1.0)
    assert (found.consistent, found.misses) == (True, 1)


def test_a_sheet_may_hold_variances_but_no_mistyped_column(tmp_path):
    (path := tmp_path / "a.csv").write_text("error_a,error_b,cov_a_a,cov_b_b,cov_a_b\n1,2,4,9,3\n2,1,4,9,3")
    assert validate_errors(path).statistics.covariances[0].tolist() == [[4, 3], [3, 9]]
    for header in ("error_a,eror_b,sigma_a,sigma_b,x", "error_a,error_b,sigma_a,sigma_b,correlation_a_b"):
        path.write_text(f"{header}\n1,2,4,9,0\n2,1,4,9,0")
        with pytest.raises(InputError, match=r"no error_b|is not corr_A_B"):
            validate_errors(path)
