"""What a turning probe or rake sweeps, against points turned by scipy."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.probes.base import Arm
from wakesurvey.daemon.domain.probes.pitot import RakeHead
from wakesurvey.daemon.safety import turning


def any_matrix(chance):
    signs = tuple(chance.choice([-1, 1], 3).tolist())
    return Datum(origin=(0, 0, 0), signs=signs, tilt=chance.uniform(-0.2, 0.2), toe=0.05).matrix


def gaps(points, boxes):
    outside = np.maximum(boxes[:, 0] - points[:, None], points[:, None] - boxes[:, 1]).clip(0)
    return np.linalg.norm(outside, axis=-1).min(axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_every_pose_of_a_yawed_and_pitched_body_is_inside_its_boxes(seed):
    chance = np.random.default_rng(seed)
    low = chance.uniform(-0.05, 0.05, 3)
    body, matrix = np.array([[low, low + chance.uniform(0, [0.2, 0.02, 0.05])]]), any_matrix(chance)
    yaws, pitches = (tuple(chance.uniform(-0.7, 0.7, 2)) for _ in range(2))
    boxes = turning.aimed_boxes(body, yaws, pitches, matrix)
    points = np.where(chance.random((200, 3)) < 0.5, *body[0]) @ matrix.T
    yaw, pitch = (chance.uniform(*sorted(span), 200) for span in (yaws, pitches))
    for order, angles in (("zy", (-yaw, pitch)), ("yz", (pitch, -yaw))):
        turned = Rotation.from_euler(order, np.column_stack(angles)).apply(points) @ matrix
        assert gaps(turned, boxes).max() < 1e-12
    reach = np.linalg.norm(np.abs(body[0]).max(axis=0))
    assert np.abs(boxes).max() < 1.1 * reach + 0.005


@pytest.mark.parametrize("seed", range(12))
def test_every_place_along_a_rolling_arm_is_inside_its_boxes_and_the_rest_of_the_disc_is_not(seed):
    chance = np.random.default_rng(seed)
    head, matrix = (
        RakeHead(radius=chance.uniform(0.05, 0.3), arm_deg=chance.uniform(-180, 180)),
        any_matrix(chance),
    )
    first = chance.uniform(-3, 3)
    boxes = turning.arm_boxes(
        [Arm(head.arm_deg, head.radius)], np.zeros((1, 2, 3)), (first, first + 1.0), matrix
    )
    swept = np.array([head.place(roll) for roll in chance.uniform(first, first + 1.0, 300)])
    assert gaps(swept * chance.random((300, 1)) @ matrix, boxes).max() < 1e-12
    opposite = np.array([head.place(first + 0.5 + math.pi)]) / 2
    assert gaps(opposite @ matrix, boxes).min() > head.radius / 4
