import io

import numpy as np
import pytest

from wakesurvey.consumers.analysis.ldv.budget.errors import Channel
from wakesurvey.consumers.probes.ldv.budget import plots

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def drawn(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return figure.axes[0]


def test_measured_means_lie_over_the_contours_of_their_bias():
    """In one dimension the bias is σ²/U, so over U = 0.85 to 2.15 it falls from 0.59 to 0.23 % of 2 m/s."""
    mean = np.array([[1, 0, 0], [2, 0, 0], [np.nan] * 3])
    axes = drawn(plots.measured_figure(None, mean, np.tile([0.1, 0, 0], (3, 1)), 2, 1e9))
    filled, *_, points = axes.collections
    assert (filled.zmin, filled.zmax) == pytest.approx((0.5 / 2.15, 0.5 / 0.85), rel=0.01)
    assert points.get_offsets().tolist() == [[1, 0], [2, 0]]


def test_velocities_that_a_channel_cannot_measure_are_marked():
    channel = Channel(2e-6, 0, 1e-4, 8)
    mean = np.array([[0.05, 0.5, np.nan], [2, 0, np.nan]])
    axes = drawn(plots.measured_figure(channel, mean, np.zeros((2, 3)), 2, 100))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["not measurable"]


def test_a_distribution_counts_every_finite_value_in_percent():
    axes = drawn(plots.shares_figure({"vx": [-0.0011, 0.0011, 0.0011, 0.0049, np.nan], "vy": []}, "rms"))
    bars = [(bar.get_x(), bar.get_height()) for bar in axes.patches if bar.get_height()]
    assert bars == [(pytest.approx(0.1, abs=0.05), 75), (pytest.approx(0.45, abs=0.05), 25)]


def test_a_wild_count_does_not_squeeze_the_rest():
    axes = drawn(plots.fringe_count_figure({"u": [*range(8, 70)] * 10 + [10_000]}, 8))
    assert axes.get_xlim()[1] < 100
    assert sum(bar.get_height() for bar in axes.patches) == pytest.approx(100)


def test_nothing_measured_is_said_so():
    nothing = np.full((2, 3), np.nan)
    for figure in (
        plots.measured_figure(None, nothing, nothing, 2, 100),
        plots.shares_figure({"vx": nothing[0]}, "rms"),
    ):
        assert drawn(figure).texts[0].get_text() == "Not measured"
