"""Observations worked by hand, through the one assembly of every probe."""

import numpy as np
import pytest

from wakesurvey.consumers.analysis.observations import Observations, Pattern, assemble

X, Y, Z = np.eye(3)
FLOW = np.array([0.7, 0.1, -0.2])


def observed(row, axis, direction, weight=None, rows=None):
    direction = np.array(direction)
    return Observations(
        rows=rows or max(row) + 1,
        row=np.array(row),
        position=np.zeros((len(row), 3)),
        direction=direction,
        axis=np.array(axis),
        value=direction @ FLOW,
        weight=np.array(weight or [1.0] * len(row)),
    )


def field_of(observations, **options):
    rest = dict.fromkeys(("point", "position", "rms", "n", "dwell"))
    return assemble(observations, **options, **rest)


def test_rows_in_any_order_get_the_components_that_were_meant():
    oblique = [0.8 * X + 0.6 * Z, 0.8 * X - 0.6 * Z]
    found = observed([3, 0, 3, 0, 1, 0], [0, 0, 2, 1, 0, 2], [oblique[0], X, oblique[1], Y, X, Z], rows=5)
    nothing = [np.nan] * 3
    expected = [FLOW, [0.7, np.nan, np.nan], nothing, [0.7, np.nan, -0.2], nothing]
    np.testing.assert_allclose(found.velocity, expected)
    np.testing.assert_array_equal(np.isnan(field_of(found).u95), np.isnan(expected))


def test_own_errors_average_out_and_biases_and_shared_errors_do_not():
    found = observed([0, 0, 1], [0, 0, 0], [X, X, X], weight=[3.0, 1.0, 1.0]).with_errors(
        errors={"sampling": np.full(3, 0.04)},
        biases={"scale": np.full(3, 0.02)},
        shared={("tilt",): Pattern(np.arange(3), np.array([0.01, 0.01, -0.03]))},
    )
    budget = {cause: u95[:, 0].tolist() for cause, u95 in found.budget.items()}
    assert budget == {
        "sampling": pytest.approx([0.01 * 10**0.5, 0.04]),
        "scale": pytest.approx([0.02, 0.02]),
        "tilt": pytest.approx([0.01, 0.03]),
    }
    field = field_of(found)
    assert field.mode_causes == ("tilt",)
    assert field.modes[0, :, 0] == pytest.approx([0.01, -0.03])
    assert field.u95[1, 0] == pytest.approx(0.01 * 29**0.5)
    assert field.u95_common[1, 0] == pytest.approx(0.03)
    assert field_of(found, unshared={"sampling"}).u95_common[1, 0] == pytest.approx(0.01 * 13**0.5)


def test_an_unknown_error_spoils_only_its_own_component_and_no_mode():
    found = observed([0, 0], [0, 2], [X, Z]).with_errors(
        shared={("tilt",): Pattern(np.arange(2), np.array([0.01, np.nan]))}
    )
    field = field_of(found)
    np.testing.assert_allclose(field.u95, [[0.01, np.nan, np.nan]])
    np.testing.assert_allclose(field.modes, [[[0.01, 0, 0]]])
