import numpy as np
import pytest

from wakesurvey.consumers.analysis.limits import limits


def test_five_repeats_against_the_table_of_students_t():
    found = limits([1.0, 2.0, 3.0, 4.0, 5.0])
    assert (found.mean, found.student_t) == pytest.approx((3, 2.776), abs=5e-4)
    assert found.precision_single == pytest.approx(2.776 * 2.5**0.5, rel=1e-3)
    assert found.precision == pytest.approx(2.776 * 0.5**0.5, rel=1e-3)


def test_the_precision_limit_of_three_repeats_holds_the_truth_95_times_in_100():
    found = limits(np.random.default_rng(1).standard_normal((3, 20_000)))
    assert np.mean(np.abs(found.mean) < found.precision) == pytest.approx(0.95, abs=0.005)


def test_missing_repeats_are_left_out_and_one_has_no_precision():
    found = limits([[1.0, 1.0, np.nan], [2.0, np.nan, np.nan]])
    assert found.mean == pytest.approx([1.5, 1, np.nan], nan_ok=True)
    assert found.precision == pytest.approx([12.706 / 2, np.nan, np.nan], rel=1e-4, nan_ok=True)
