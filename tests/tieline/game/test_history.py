import numpy as np
import pytest
from scipy.stats import linregress

from shared.errors import InputError
from tieline.game.history import fit_spread, synthetic_history

HEADER = "flow_mw,price_a,price_b\n"


def fit_text(folder, text, encoding="utf-8"):
    path = folder / "history.csv"
    path.write_text(text, encoding=encoding)
    return fit_spread(path)


def test_the_fit_agrees_with_scipy():
    history = synthetic_history()
    fit, line = fit_spread(history), linregress(history.flow_mw, history.spread)
    assert (fit.alpha, fit.beta, fit.r_squared, fit.beta_standard_error) == pytest.approx(
        (line.intercept, -line.slope, line.rvalue**2, line.stderr)
    )
    assert fit.price_regression.w1 == pytest.approx(1, abs=0.05)
    assert fit.synthetic


def test_a_european_spreadsheet_gives_the_statistics_of_figure_2_7(tmp_path):
    text = "Interface\n\nPrice B;Flow (MW);Price A\n26,5;100;20,5\n23;200;21\n\n20;300;22\n"
    fit = fit_text(tmp_path, text, "utf-16")
    assert (fit.alpha, fit.beta, fit.r_squared) == pytest.approx((10, 0.04, 1))
    assert (fit.spread_mean, fit.spread_absolute_mean) == pytest.approx((2, 10 / 3))
    assert fit.spread_standard_deviation == pytest.approx(np.sqrt(32 / 2))
    assert not fit.synthetic


def test_trade_runs_from_b_when_a_is_dearer(tmp_path):
    fit = fit_text(tmp_path, HEADER + "-100,26,20\n-200,23,21\n-300,20,22\n")
    assert fit.direction == "b to a"
    assert (fit.alpha, fit.beta) == pytest.approx((10, 0.04))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (HEADER + "1,5,6\n2,5,7\n3,5,8\n", "rises with flow"),
        (HEADER + "1,5,6\n2,5,6\n3,5,6\n", "does not change"),
        (HEADER + "2,5,6\n2,5,7\n2,5,8\n", "flow never changes"),
        (HEADER + "1,5,6\n2,5,5\n", "at least 3 rows"),
        (HEADER, "at least 3 rows"),
        (HEADER + "1,5,6\n2,five,5\n", "row 3: price_a"),
        (HEADER + "1,5,9\n2,5,8\n3,5,7\n6,15,24\n", "row 5: this is the total"),
        (HEADER + "1,5,1e200\n", "row 2: price_b"),
        ("flow_mw,price_a,price_b,format_version\n1,5,6,2\n", "newer"),
    ],
)
def test_a_history_that_fits_no_falling_spread_is_refused(tmp_path, text, reason):
    with pytest.raises(InputError, match=rf"history\.csv.*{reason}"):
        fit_text(tmp_path, text)
