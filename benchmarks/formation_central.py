"""The whole fleet's problem of one control step, solved by IPOPT from the plans that ADMM-C started from."""

import time
from functools import cache

import casadi
import numpy as np

from benchmarks.runs import print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.run import open_run
from dgbo_ros.formation.control.avoidance import Avoidance
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.splitting import shifted
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.study.schedule import EXPERIMENT, STOPPING
from dgbo_ros.formation.study.settings import MARGIN

EVERY = 20  # steps


def predicted(opti, study, controls, learning):
    """One vehicle's positions, speeds and entropy, and the parameters for its state and model."""
    horizon, period, count = controls.shape[1], study.settings.period, study.settings.algorithm.window
    state, inputs, weights, fitted = (
        opti.parameter(4),
        opti.parameter(count, 2),
        opti.parameter(count, 3),
        opti.parameter(3, 4),
    )
    inverses = [opti.parameter(count, count) for _ in range(3 * learning)]
    speeds = state[3] + period * casadi.cumsum(controls[0, :].T)
    drive = casadi.horzcat(speeds - period * controls[0, :].T / 2, controls[1, :].T)

    def kernel(rows, output):
        gaps = (
            casadi.repmat(rows[:, k], 1, horizon) - casadi.repmat(drive[:, k].T, rows.shape[0], 1)
            for k in (0, 1)
        )
        return fitted[output, 0] ** 2 * casadi.exp(
            -sum((gap / fitted[output, 2 + k]) ** 2 for k, gap in enumerate(gaps)) / 2
        )

    cross, distance = [kernel(inputs, output) for output in range(3)], period * drive[:, 0]
    nominal = study.kinematics.motion(distance, drive[:, 1], casadi)
    forward, left, turn = (nominal[k] + distance * (cross[k].T @ weights[:, k]) for k in range(3))
    heading = state[2] + casadi.cumsum(turn) - turn
    cosine, sine = casadi.cos(heading), casadi.sin(heading)
    x, y = (
        state[0] + casadi.cumsum(cosine * forward - sine * left),
        state[1] + casadi.cumsum(sine * forward + cosine * left),
    )
    entropy = sum(
        log_determinant(horizon)(
            kernel(drive, k)
            - cross[k].T @ inverse @ cross[k]
            + (0.01 * fitted[k, 1] ** 2 + 1e-7 * fitted[k, 0] ** 2) * np.eye(horizon)
        )
        for k, inverse in enumerate(inverses)
    )
    return casadi.horzcat(x, y), speeds, entropy, [state, inputs, weights, fitted, *inverses]


@cache
def log_determinant(size):
    matrix = casadi.SX.sym("matrix", size, size)
    return casadi.Function("log_det", [matrix], [casadi.sum1(casadi.log(casadi.ldl(matrix, False)[0]))])


class Central:
    def __init__(self, study, learning):
        self.opti = opti = casadi.Opti()
        method, limits, names = study.settings.algorithm, study.settings.limits, study.settings.vehicles
        self.controls, self.parameters, astray, places, cost = {}, {}, {}, {}, 0
        for name in names:
            self.controls[name] = controls = opti.variable(2, method.horizon)
            applied, slots = opti.parameter(2), opti.parameter(method.horizon, 2)
            places[name], speeds, entropy, own = predicted(opti, study, controls, learning)
            count = Avoidance(study, name).planes
            planes = [opti.parameter(method.horizon, max(count, 1)) for _ in range(3)]
            for x, y, offset in zip(*map(casadi.horzsplit, planes), strict=True) if count else ():
                opti.subject_to(x * places[name][:, 0] + y * places[name][:, 1] >= offset)
            self.parameters[name], astray[name] = [applied, slots, *planes, *own], places[name] - slots
            tracking = method.guiding_weight * (learning or study.is_planned)
            if name == study.leader and not learning:
                tracking = method.tracking_weight
            cost += tracking * casadi.sumsqr(astray[name]) + method.effort_weight * casadi.sumsqr(controls)
            cost += method.smoothness_weight * casadi.sumsqr(
                casadi.diff(casadi.horzcat(applied, controls), 1, 1)
            )
            cost -= method.learning_weight * entropy
            opti.subject_to(opti.bounded(-limits.max_acceleration, controls[0, :], limits.max_acceleration))
            opti.subject_to(opti.bounded(-limits.max_steering, controls[1, :], limits.max_steering))
            opti.subject_to(opti.bounded(0, speeds, limits.max_speed))
            for axis, (low, high) in enumerate((study.arena.x, study.arena.y)):
                opti.subject_to(opti.bounded(low + MARGIN, places[name][:, axis], high - MARGIN))
            if learning:
                opti.subject_to(opti.bounded(-method.wander, casadi.vec(astray[name]), method.wander))
        for a, b in study.graph.edges:
            cost += method.formation_weight * casadi.sumsqr(astray[a] - astray[b])
            if a < b:
                opti.subject_to(
                    casadi.sum2((places[a] - places[b]) ** 2) >= (method.min_distance + MARGIN) ** 2
                )
        opti.minimize(cost)
        opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-6})

    def solve(self, runners, previous):
        """The seconds taken, the cost that IPOPT reaches, and that of ADMM-C's plans."""
        opti = self.opti
        for name, runner in runners.items():
            for parameter, value in zip(self.parameters[name], situation(runner.controller), strict=False):
                opti.set_value(parameter, value)
            opti.set_initial(self.controls[name], shifted(previous[name], 1))
        started = time.process_time()
        solution = opti.solve()
        seconds = time.process_time() - started
        ours = [self.controls[name] == runner.controller.planner.controls for name, runner in runners.items()]
        return seconds, solution.value(opti.f), solution.value(opti.f, ours)


def situation(controller):
    planner, (data,), (processes,) = (
        controller.planner,
        controller.model._training_sets(),
        controller.model._processes,
    )
    (position, heading, speed), slots = planner._state, controller._horizon.slots[0]
    state, model = (
        [position.real, position.imag, heading, speed],
        [processes.weights[:, 0].T, processes.hyperparameters],
    )
    normals, offsets, *_ = planner.surroundings
    planes = [each.T if each.size else 0 for each in (normals.real, normals.imag, offsets)]
    return [
        planner._applied,
        np.c_[slots.real, slots.imag],
        *planes,
        state,
        data.inputs,
        *model,
        *processes._inverse,
    ]


def compared(vehicles):
    setup = open_run("formation", [f"vehicles={vehicles}", "reference.laps=1"]).setup
    study, models = setup.study, starting_models(setup.study, setup.document)
    runners = {name: StepRunner(Controller(study, name, model)) for name, model in models.items()}
    centrals, found, previous = (
        {phase: Central(study, phase) for phase in (True, False)},
        {True: [], False: []},
        {},
    )
    for name, row in in_lock_step(runners):
        if name != study.leader or row.phase == STOPPING:
            continue
        if row.step % EVERY == EVERY // 2:
            learning = row.phase == EXPERIMENT
            if not found[learning]:
                centrals[learning].solve(runners, previous)  # the first call also builds the solver
            slowest = max(runner.seconds for runner in runners.values())
            found[learning].append((slowest, *centrals[learning].solve(runners, previous)))
        previous = {name: runner.controller.planner.controls for name, runner in runners.items()}
    for learning, rows in found.items():
        slowest, seconds, central, ours = np.array(rows).T
        times = (f"{1000 * np.median(each):.0f}" for each in (slowest, seconds))
        yield [
            vehicles,
            "experiment" if learning else "coordination",
            *times,
            f"{central.mean():.3f}",
            f"{(ours - central).mean():+.3f}",
        ]


def compare_with_central(_):
    header = ["vehicles", "phase", "slowest vehicle (ms)", "IPOPT (ms)", "IPOPT's cost", "ADMM-C's above it"]
    with one_blas_thread():
        print_table(header, (row for vehicles in (5, 15) for row in compared(vehicles)))
