"""The picture of the regions, against the central model."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path as Outline

import tieline
from tests.support.reports import write_study
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.report.conversation import read_conversation
from tieline.report.polygons import area_of, clipped, rectangle
from tieline.report.reading import read_reported_run
from tieline.report.regions import NoPicture, map_regions


def regions_of(folder):
    run = read_reported_run(folder)
    conversation = read_conversation(run.ledger, run.public, run.result)
    return run.result, map_regions(run.public, run.result, conversation)


def central_cost_at(study, flows_mw):
    """The ties' flows are held by limits on their angles."""
    ties = []
    for tie, mw in zip(study.public.ties, flows_mw, strict=True):
        degrees = math.degrees(mw / 100 * tie.branch.reactance_pu)
        held = replace(tie.branch, angle_min_deg=degrees - 1e-9, angle_max_deg=degrees + 1e-9)
        ties.append(replace(tie, branch=held))
    central = solve_central(replace(study, public=replace(study.public, ties=tuple(ties))))
    return central.cost if central.status == "optimal" else math.inf


@pytest.mark.parametrize("method", ["classic", "explore"])
def test_with_two_free_dimensions_the_picture_is_the_joint_cost(tmp_path, method):
    file = write_study(tmp_path, ends=((15, 5), (28, 5)))
    tieline.solve(file, method=method, out=tmp_path / "run")
    (result, regions), study = regions_of(tmp_path / "run"), load_study(file)
    assert regions.dimensions == 2
    assert len(regions.envelope.cells) > 1
    for cell in regions.envelope.cells:
        assert result.lower_bound - 1e-3 <= cell.cost
        assert cell.cost <= central_cost_at(study, cell.corners.mean(axis=0)) + 1e-3
    assert regions.disclosed
    for corners in regions.disclosed:
        # A convex cost is affine on a region just if it is the corners' mean at their middle.
        middle = corners.mean(axis=0)
        costs = [central_cost_at(study, middle + 0.99 * (corner - middle)) for corner in corners]
        assert math.isfinite(sum(costs))
        assert central_cost_at(study, middle) == pytest.approx(np.mean(costs), abs=1e-3)
        assert (
            sum(Outline(cell.corners).contains_point(middle) for cell in regions.envelope.cells)
            == 1
        )
    flows = [tie.flow_mw for tie in result.ties]
    assert np.abs(np.array(list(regions.path.values())) - flows).max(axis=1).min() < 1e-2


@pytest.mark.parametrize("kind", ["deterministic", "robust", "market"])
def test_a_slice_holds_the_schedule_and_the_whole_path(run_of, kind):
    result, regions = regions_of(run_of(kind))
    schedule = np.array([tie.flow_mw for tie in result.ties])
    assert regions.dimensions == 3
    assert len(regions.path) >= 3
    assert Outline(regions.window).contains_points([schedule, *regions.path.values()]).all()
    assert np.abs(regions.allowed).max() <= 50 + 1e-6
    assert (
        0
        < sum(area_of(cell.corners) for cell in regions.envelope.cells)
        <= area_of(regions.allowed) + 1
    )


def test_one_tie_has_no_plane(tmp_path):
    tieline.solve(write_study(tmp_path, ends=((15, 5),)), out=tmp_path / "run")
    with pytest.raises(NoPicture, match="fewer than two"):
        regions_of(tmp_path / "run")


@pytest.mark.parametrize("seed", range(10))
def test_clipping_keeps_just_the_points_that_meet_every_face(seed):
    random = np.random.default_rng(seed)
    faces = np.column_stack([random.normal(size=(12, 2)), -random.uniform(0.1, 1.5, 12)])
    polygon = clipped(rectangle(-np.ones(2), np.ones(2)), faces)
    points = random.uniform(-1, 1, (2000, 2))
    inside = (points @ faces[:, :2].T + faces[:, 2] <= 0).all(axis=1)
    assert (Outline(polygon).contains_points(points) == inside).all()
    assert area_of(polygon) == pytest.approx(4 * inside.mean(), abs=0.15)


def test_a_boundary_of_many_dimensions_is_not_drawn(tmp_path):
    tieline.solve("pypower:case30", costs="linear", out=tmp_path / "run")
    with pytest.raises(NoPicture, match="too many dimensions"):
        regions_of(tmp_path / "run")
