"""One vehicle's penalised cost and its convexification (equations 2 and 11), as casadi functions.

The dynamics are substituted into the cost, so the controls are the only variables. The box to stay in,
the distance to the neighbours and any further half-planes are exact penalties on a step's worst violation.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np
from casadi import SX

from dgbo_ros.core.solvers.qp import UNBOUNDED
from dgbo_ros.formation.study.settings import MARGIN, AlgorithmSettings, Limits

PENALTY = 1000.0
"""λ, for each metre of violation."""
_STIFFNESS = 5000.0  # for each square metre of it: the penalty stays exact, and OSQP needs fewer iterations
_YAW_SMOOTHNESS = 2.0  # a change of the yaw rate turns the whole vehicle, not only its wheels
_SLACK_UNIT = 0.1  # m


class LocalProblem(NamedTuple):
    """The first argument of each function is the vector that `Planner._parameters` puts together."""

    unconstrained: casadi.Function
    """-> the step that minimises the convexified cost, and whether it meets every constraint."""
    program: casadi.Function
    """-> the fields of a QuadraticProgram in the step and a slack for each period."""
    reductions: casadi.Function
    """(step, positions and change of entropy after it) -> the cost's predicted and actual reduction."""


@lru_cache(maxsize=32)
def local_problem(
    algorithm: AlgorithmSettings,
    limits: Limits,
    period: float,
    differential: bool,
    neighbours: int,
    planes: int,
) -> LocalProblem:
    horizon = algorithm.horizon
    size = 2 * horizon
    controls = SX.sym("controls", size)  # the plan so far: all accelerations, then all the steering
    positions = SX.sym("positions", size)  # x and y after each of its steps
    jacobian = SX.sym("jacobian", size, size)  # of the positions, by the controls
    entropy_gradient = SX.sym("entropy_gradient", size)
    target = SX.sym("target", size)  # of the proximal term
    others = SX.sym("others", size, neighbours)  # the neighbours' positions
    normals = SX.sym("normals", size, planes)  # a position p is allowed if normal · p >= offset
    offsets = SX.sym("offsets", horizon, planes)
    turns = SX.sym("turns", horizon)  # by which a differential drive should have turned after each step
    box = SX.sym("box", size, 2)  # the least and the greatest positions allowed
    applied = SX.sym("applied", 2)  # the controls of the last period
    scalars = SX.sym("scalars", 6)
    weight, learning_weight, speed, radius, widening, facing_weight = casadi.vertsplit(scalars)
    parts = (
        controls,
        positions,
        jacobian,
        entropy_gradient,
        target,
        others,
        box,
        normals,
        offsets,
        turns,
        applied,
        scalars,
    )
    parameters = casadi.vertcat(*map(casadi.vec, parts))

    def smooth_cost(step: SX, places: SX, entropy: SX) -> SX:
        moved = casadi.reshape(controls + step, horizon, 2)
        # Positions alone would not turn it on the spot, since at rest its yaw rate does not move them.
        facing = casadi.sumsqr(period * casadi.cumsum(moved[:, 1]) - turns) if differential else 0
        changes = casadi.diff(casadi.vertcat(applied.T, moved), 1, 0)
        if differential:
            changes[:, 1] *= _YAW_SMOOTHNESS
        return (
            weight / 2 * casadi.sumsqr(places - target)  # the proximal term, and the leader's tracking
            + algorithm.effort_weight * casadi.sumsqr(moved)
            + algorithm.smoothness_weight * casadi.sumsqr(changes)
            - learning_weight * entropy
            + facing_weight * facing
        )

    def violations(places: SX) -> SX:
        reached = normals[::2, :] * casadi.repmat(places[::2], 1, planes)
        reached += normals[1::2, :] * casadi.repmat(places[1::2], 1, planes)
        needed = algorithm.min_distance + MARGIN + widening
        return casadi.horzcat(_violations(places, positions, others, box, needed), offsets - reached)

    def cost(step: SX, places: SX, entropy: SX) -> SX:
        worst = [casadi.fmax(casadi.mmax(row), 0) for row in casadi.vertsplit(violations(places))]
        return smooth_cost(step, places, entropy) + _penalty(casadi.vertcat(*worst))

    step = SX.sym("step", size)
    slack = SX.sym("slack", horizon)
    linear = (step, positions + jacobian @ step, casadi.dot(entropy_gradient, step))
    variables = casadi.vertcat(step, slack)
    hessian, gradient = casadi.hessian(smooth_cost(*linear) + _penalty(_SLACK_UNIT * slack), variables)
    speeds = speed + period * casadi.cumsum((controls + step)[:horizon])
    room = casadi.vec(casadi.repmat(_SLACK_UNIT * slack, 1, 2 + neighbours + planes) - violations(linear[1]))
    rows = casadi.vertcat(variables, speeds, room)  # what the program bounds
    max_steering = limits.max_yaw_rate if differential else limits.max_steering
    largest = np.repeat([limits.max_acceleration, max_steering], horizon)
    lower = casadi.vertcat(casadi.fmax(-largest - controls, -radius), np.zeros(rows.numel() - size))
    upper = casadi.vertcat(
        casadi.fmin(largest - controls, radius),
        np.repeat([UNBOUNDED, limits.max_speed, UNBOUNDED], [horizon, horizon, room.numel()]),
    )

    def at(expressions: list[SX], value: SX) -> list[SX]:
        return casadi.cse(
            [casadi.densify(each) for each in casadi.substitute(expressions, [variables], [value])]
        )

    # The program is linear and quadratic in the variables, so its terms are the derivatives at 0.
    slopes = casadi.jacobian(rows[variables.numel() :], variables)
    program = at([hessian, gradient, slopes.T, lower - rows, upper - rows], SX.zeros(variables.shape))
    free = -casadi.ldl_solve(program[1][:size], *casadi.ldl(program[0][:size, :size], False))
    within = casadi.mmin(casadi.logic_and(lower <= rows, rows <= upper))
    unconstrained = at([casadi.vertcat(step, within)], casadi.vertcat(free, SX.zeros(horizon)))

    places = SX.sym("places", size)
    entropy = SX.sym("entropy")
    now = cost(SX.zeros(size), positions, SX(0))
    reductions = casadi.vertcat(now - cost(*linear), now - cost(step, places, entropy))
    return LocalProblem(
        casadi.Function("unconstrained", [parameters], unconstrained),
        casadi.Function("program", [parameters], program),
        casadi.Function("reductions", [parameters, step, places, entropy], [casadi.cse(reductions)]),
    )


def _penalty(violations: SX) -> SX:
    return PENALTY * casadi.sum1(violations) + _STIFFNESS * casadi.sumsqr(violations)


def _violations(places: SX, planned: SX, others: SX, box: SX, needed: SX) -> SX:
    """In m, for each step (rows) and half-plane (columns). The half-planes are those nearest to the plan."""
    low, high = casadi.horzsplit(box)
    outside = casadi.if_else(planned < (low + high) / 2, low - places, places - high)
    columns = [outside[::2], outside[1::2]]
    for other in casadi.horzsplit(others) if others.numel() else ():
        apart = planned - other
        ahead = places - other
        bearing = casadi.atan2(apart[1::2], apart[::2])
        distance = casadi.hypot(apart[1::2], apart[::2])
        # Both vehicles move at once, so each takes at most half of the room to spare.
        allowed = casadi.fmax(needed, (needed + distance) / 2)
        columns.append(allowed - casadi.cos(bearing) * ahead[::2] - casadi.sin(bearing) * ahead[1::2])
    return casadi.horzcat(*columns)
