"""The median through time keeps an intermittent wake edge, and still removes what is spurious."""

import numpy as np
import pytest

from support.piv.surveys import edge_of_a_wake
from wakesurvey.consumers.analysis.piv.time_median import through_time

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def calm(rng, maps=30, shape=(12, 12)):
    """In px; the free stream moves 10."""
    return rng.normal(0, 0.07, (maps, 2, *shape)) + np.array([10.0, 0])[:, None, None]


def kept(maps):
    return np.array(list(through_time(maps, 0.05, 10)))


@pytest.mark.parametrize(
    ("where", "deficit", "each_its_own"),
    [
        (np.s_[:, :], 1.5, False),
        (np.s_[:, :], 0, True),
        (np.s_[:2, :], 4, True),
        (np.s_[4:8, 4:8], 1.5, True),
        (np.s_[:6, :6], 5, False),
    ],
    ids=["the whole view", "no slower", "a deep edge", "a small eddy", "a deep corner"],
)
def test_bulges_are_kept(where, deficit, each_its_own):
    rng = np.random.default_rng(1)
    maps = calm(rng, 60)
    for one in maps[5::12]:
        bulge = one[(slice(None), *where)]
        bulge += rng.normal(0, 0.5, bulge.shape if each_its_own else (2, 1, 1))
        bulge[0] -= deficit
    true, found = (each[(slice(None), 0, *where)] for each in (maps, kept(maps)))
    assert np.nanmean(found) == pytest.approx(true.mean(), abs=0.005)
    assert np.nanstd(found) == pytest.approx(true.std(), rel=0.03)


@pytest.mark.parametrize(
    ("where", "wrong"),
    [
        (np.s_[5, 5], 8.5),
        (np.s_[0, 0], 8.5),
        (np.s_[5, 5:7], 8.5),
        (np.s_[4:7, 4:7], 6),
        (np.s_[:4, :4], 14),
        (np.s_[:7, :], 0),
        (np.s_[:, :], 0),
        (np.s_[:, :], -10),
    ],
    ids=[
        "alone",
        "in a corner",
        "two",
        "a patch",
        "a fast patch",
        "glare",
        "a frame twice",
        "frames swapped",
    ],
)
def test_spurious_vectors_are_removed(where, wrong):
    maps = calm(np.random.default_rng(2))
    maps[(15, 0, *where)] += wrong - 10
    spoilt = np.zeros((30, 12, 12), bool)
    spoilt[(15, *where)] = True
    assert np.array_equal(np.isnan(kept(maps)[:, 0]), spoilt)


def test_a_spurious_vector_within_a_bulge_is_removed_alone():
    maps = calm(np.random.default_rng(3))
    maps[15, 0] -= 1.5
    maps[15, 0, 6, 6] = 13.5
    assert np.argwhere(np.isnan(kept(maps)[:, 0])).tolist() == [[15, 6, 6]]


def test_images_of_an_intermittent_edge_keep_its_mean_and_rms():
    true, _, found = edge_of_a_wake(150).values()
    assert np.nanmean(found) == pytest.approx(true.mean(), abs=0.001)
    assert np.nanstd(found) == pytest.approx(true.std(), rel=0.07)
