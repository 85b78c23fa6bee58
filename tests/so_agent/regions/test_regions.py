"""Canonical regions are the same sets, in a form that shows nothing else."""

import numpy as np
import pytest
from scipy.optimize import linprog

from shared.messages.area import Objective, Probe, Region
from so_agent.dispatch.parametric import ParametricLp
from so_agent.regions.critical import canonical
from tests.support.random_grids import random_study


def highest(direction, normals, offsets, box=1e4):
    found = linprog(-direction, normals, offsets, bounds=(-box, box))
    assert found.status == 0
    return -found.fun, found.x


def polyhedron(rng, shape):
    """It holds the point that is returned with it. Whole numbers make for degenerate corners."""
    size = int(rng.integers(1, 6))
    normals = rng.integers(-2, 3, (int(rng.integers(1, 16)), size)).astype(float)
    room = rng.integers(1, 4, len(normals)).astype(float)
    if shape == "cone":
        normals[:, 0], room = np.abs(normals[:, 0]) + 1, 0 * room
    if shape == "cylinder":
        normals[:, -1] = normals[:, 0]
    if shape == "flat":
        tight = rng.integers(-2, 3, (int(rng.integers(1, 3)), size))
        normals = np.vstack([normals, tight, -tight.sum(axis=0)])
        room = np.append(room, np.zeros(len(tight) + 1))
    if shape == "thin":
        normals, room = np.vstack([normals, -normals[0]]), np.append(room, 0.0)
        room[0] = 1e-5
    point = rng.uniform(-50, 50, size)
    return Region(normals, room + normals @ point), point


def disguised(rng, region):
    """The same set with faces scaled, shuffled, repeated, loosened and added together."""
    faces = np.column_stack([region.normals, region.offsets])
    sums = (rng.random((8, len(faces))) < 0.3) @ faces
    sums[:4, -1] += rng.uniform(0.5, 5, 4)
    faces = rng.permutation(np.vstack([faces, faces[:2], sums]))
    faces *= rng.uniform(0.01, 100, (len(faces), 1))
    return Region(faces[:, :-1], faces[:, -1])


@pytest.mark.parametrize("shape", ["plain", "cone", "cylinder", "flat", "thin"])
def test_every_description_of_a_set_gives_one_form(shape):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        region, _ = polyhedron(rng, shape)
        first, second = canonical(region), canonical(disguised(rng, region))
        np.testing.assert_allclose(second.normals, first.normals, atol=1e-7, err_msg=str(seed))
        np.testing.assert_allclose(second.offsets, first.offsets, atol=1e-6, err_msg=str(seed))
        np.testing.assert_allclose(np.linalg.norm(first.normals, axis=1), 1.0)


@pytest.mark.parametrize("shape", ["plain", "cone", "cylinder", "flat", "thin"])
def test_the_set_is_kept_and_each_face_is_needed(shape):
    for seed in range(8):
        region, point = polyhedron(np.random.default_rng(seed), shape)
        found = canonical(region)
        for one, other in ((region, found), (found, region)):
            for normal, offset in zip(one.normals, one.offsets, strict=True):
                assert highest(normal, other.normals, other.offsets)[0] <= offset + 1e-6
        assert (found.normals @ point <= found.offsets + 1e-9).all()
        for face, normal in enumerate(found.normals):
            rest = np.delete(found.normals, face, axis=0), np.delete(found.offsets, face)
            assert highest(normal, *rest)[0] > found.offsets[face] + 1e-7


def test_the_empty_set_the_whole_space_and_no_space_at_all():
    empty = canonical(Region(np.array([[1.0, 1.0], [-2.0, -2.0]]), np.array([1.0, -3.0])))
    assert (empty.normals.tolist(), empty.offsets.tolist()) == ([[0, 0]], [-1])
    assert canonical(Region(np.zeros((1, 2)), np.ones(1))).normals.shape == (0, 2)
    assert canonical(Region(np.zeros((0, 0)), np.zeros(0))).normals.shape == (0, 0)


@pytest.mark.parametrize("seed", range(20))
def test_a_piece_is_exact_out_to_the_corners_of_its_region(seed):
    study, rng = random_study(seed, quadratic=False, buses=(3, 9)), np.random.default_rng(seed)
    for name, grid in study.grids.items():
        buses = study.public.boundary_buses[name]
        area, judge = (ParametricLp.of(grid, buses, Objective.COST) for _ in range(2))
        penalty = np.full(2 * len(buses), 1000.0)
        anywhere = rng.normal(0, 10, len(penalty))
        for state in (anywhere, anywhere - judge.solve(anywhere, penalty, 0.0).slacks):
            answer = area.answer(Probe(state, wants_region=True), penalty, 0.0)
            region = answer.region
            assert (region.normals @ state <= region.offsets + 1e-6).all()
            for direction in rng.normal(size=(2, len(state))):
                _, corner = highest(direction, region.normals, region.offsets)
                exact = judge.solve(corner, penalty, 0.0).value
                assert answer.piece.at(corner) == pytest.approx(exact, rel=1e-7, abs=1e-3)
