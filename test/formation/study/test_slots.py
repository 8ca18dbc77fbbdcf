"""The slots that are planned before a run."""

import itertools

import numpy as np
import pytest

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.study.denoising import denoised
from dgbo_ros.formation.study.feasibility import check_feasible
from dgbo_ros.formation.study.lattice import cheapest_path, finish
from support.formations import door, study_along, wall

LINE = [(0, 0), (24, 0)]
SQUARE = [(0, 0), (12, 0), (12, 12), (0, 12), (0, 0)]


def closest(slots):
    return min(abs(a - b).min() for a, b in itertools.combinations(slots, 2))


def test_the_cheapest_path_is_the_cheapest_of_all():
    costs, moves = np.random.default_rng(0).random((4, 3, 3)), {-1: 0.3, 0: 0.0, 1: 0.1}

    def total(cells):
        changes = np.diff(cells, axis=0).ravel()
        return sum(costs[step][cell] for step, cell in enumerate(cells)) + sum(
            moves.get(each, 99) for each in changes
        )

    found = finish(cheapest_path(costs.__getitem__, 4, moves, moves))
    assert list(zip(*found, strict=True)) == list(
        min(itertools.product(np.ndindex(3, 3), repeat=4), key=total)
    )


@pytest.mark.parametrize(
    ("kinematics", "frame", "vehicles", "width", "centre"),
    [
        ("bicycle", "world", 3, 1.4, 0),
        ("bicycle", "path", 5, 1.0, 0.2),
        ("differential", "path", 3, 0.85, -0.15),
        ("differential", "world", 5, 1.2, 0),
    ],
)
def test_a_formation_passes_a_gap_in_single_file_and_forms_again(
    tmp_path, kinematics, frame, vehicles, width, centre
):
    keys = {"kinematics": kinematics, "vehicles": vehicles, "offsets": {"frame": frame}}
    study = study_along(tmp_path, LINE, obstacles=door(9, width, centre), **keys)
    check_feasible(study, Document({}))
    slots, lanes = (
        each.at(study.settings.vehicles, study.times) for each in (study.course.slots, study.lanes)
    )
    assert abs(slots.imag - centre)[abs(slots.real - 9.2) < 0.2].max() < width / 2 - 0.37
    assert closest(slots) > 0.67
    assert abs(slots - lanes)[:, [0, -1]].max() < 0.05


def test_slots_with_nothing_in_their_way_are_those_of_the_study(tmp_path):
    study = study_along(tmp_path, LINE, obstacles=[{"circle": [9, 2, 0.3]}])
    assert study.slots("abc", study.times) == pytest.approx(study.lanes.at("abc", study.times), abs=1e-6)


@pytest.mark.parametrize(
    ("obstacles", "message"),
    [
        ([wall(9, -5, 5)], r"near x = 9.0, y = 0.0, it enters an obstacle"),
        (door(9, 0.6), r"near x = 9.\d, y = 0.0, a vehicle would come within 0.[23]\d m of an obstacle"),
    ],
)
def test_a_route_that_cannot_be_driven_is_refused_with_the_place(tmp_path, obstacles, message):
    with pytest.raises(InputError, match=message):
        check_feasible(study_along(tmp_path, LINE, obstacles=obstacles), Document({}))


def test_two_vehicles_that_change_sides_do_not_meet(tmp_path):
    changes = [{"after": 4, "at": {"a": [-1, 1], "c": [-1, -1]}}]
    study = study_along(tmp_path, LINE, offsets={"at": {"a": [-1, -1], "c": [-1, 1]}, "changes": changes})
    check_feasible(study, Document({}))
    slots = study.slots("abc", study.times)
    assert closest(study.lanes.at("abc", study.times)) < 0.1 and closest(slots) > 0.67
    assert slots[:, -1] - slots[1, -1] == pytest.approx([-1 + 1j, 0, -1 - 1j], abs=0.02)


def test_on_a_loop_shapes_and_gaps_recur_in_every_lap(tmp_path):
    offsets = {"frame": "path", "changes": [{"after": 16, "at": {"a": [-1.3, 0], "c": [-2.6, 0]}}]}
    keys = {"kinematics": "differential", "offsets": offsets, "obstacles": [{"circle": [8, 1, 0.3]}]}
    study = study_along(tmp_path, SQUARE, "reference.laps=9", **keys)
    times = np.arange(0, 9 * 48, 0.05)
    slots = study.slots("abc", times)
    assert abs(np.diff(slots)).max() < 0.15 and closest(slots) > 0.67
    assert study.obstacles.clearance(slots).min() > 0.37
    assert study.slots("abc", np.array([7 * 48 + 32.0]))[:, 0] == pytest.approx(
        [5.3 + 12j, 4 + 12j, 6.6 + 12j], abs=0.02
    )


def dense_routes():
    along = np.arange(0, 8, 0.05)
    corner = np.r_[along, 8 + 1j * along]
    noise = np.random.default_rng(0).normal(0, 0.01, (len(corner), 2)) @ [1, 1j]
    return {
        "recorded": (corner + noise, [0, 8, 8 + 8j]),
        "grid": (along + 0.05j * np.round(0.3 * along / 0.05), [0, 8 + 2.4j]),
    }


@pytest.mark.parametrize("kind", dense_routes())
def test_a_dense_route_is_driven_about_as_fast_as_a_drawn_one(tmp_path, kind):
    keys = {"kinematics": "differential", "offsets": {"frame": "path"}}
    dense, drawn = (
        study_along(tmp_path, np.c_[np.real(points), np.imag(points)], **keys)
        for points in dense_routes()[kind]
    )
    check_feasible(dense, Document({}))
    assert dense.schedule.steps < 1.25 * drawn.schedule.steps
    path = dense.slots("b", dense.times)[0]
    assert dense.off_route(path, path).max() < 0.07


def test_drawn_waypoints_are_kept_however_slight_their_bends():
    points = np.array([0, 2, 4 + 0.05j, 6 + 1j, 6.2 + 1j, 6.2 + 4j])
    assert denoised(points).tolist() == points.tolist()


def test_a_turn_in_which_the_formation_would_meet_itself_is_refused(tmp_path):
    column = {"frame": "path", "at": {"a": [-1.2, 0], "c": [-2.4, 0]}}
    study = study_along(tmp_path, [(0, 0), (8, 0), (0, 0.1)], kinematics="differential", offsets=column)
    with pytest.raises(InputError, match=r"near x = [67].*Give the route a wider turn"):
        check_feasible(study, Document({}))
