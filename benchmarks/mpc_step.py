"""Times one MPC step at N_p = N_u = 20 against do-mpc's: python -m benchmarks.mpc_step

Each controller drives Table I's four scenarios in closed loop under the same driving rules. do-mpc gets the
same model, costs, bounds and three slacks, and is warm-started. It needs the `peers` extra.
"""

import math
import time
import warnings

import casadi
import numpy as np
from threadpoolctl import threadpool_limits

from dgbo_ros.demos.lane.bicycle import Command, Pose, bicycle_step, command_of, twist_of
from dgbo_ros.demos.lane.driving_rules import DrivingRules
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping, TrafficSimulation
from dgbo_ros.demos.lane.mpc import Mpc
from dgbo_ros.demos.lane.mpc_problem import largest_change
from dgbo_ros.demos.lane.settings import KMH
from dgbo_ros.robot.conversions import heading_of

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about optional features that are not used here
    import do_mpc

GOAL_FIELDS = ("lateral", "keep_side", "speed_limit")


def peer_model(world):
    """do-mpc bounds no input change, so the previous command joins the state."""
    model = do_mpc.model.Model("discrete", "SX")
    pose = model.set_variable("_x", "pose", (3, 1))
    model.set_variable("_x", "previous", (2, 1))
    command = model.set_variable("_u", "command", (2, 1))
    for name in GOAL_FIELDS:
        model.set_variable("_tvp", name)
    model.set_rhs("pose", bicycle_step(world.vehicle.length, world.period)(pose, command))
    model.set_rhs("previous", command)
    model.setup()
    return model


class Peer:
    """do-mpc with IPOPT, behind the interface of Mpc."""

    def __init__(self, world, initial, ipopt_options):
        self.failures = 0
        self._previous = initial
        self._world = world
        model, settings = peer_model(world), world.controller
        mpc = self._mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = settings.horizon, world.period
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.nl_cons_single_slack = True
        mpc.settings.supress_ipopt_output()
        mpc.settings.nlpsol_opts.update({f"ipopt.{name}": value for name, value in ipopt_options.items()})

        command, change = model.u["command"], model.u["command"] - model.x["previous"]
        _, y, heading = casadi.vertsplit(
            bicycle_step(world.vehicle.length, world.period)(model.x["pose"], command)
        )
        error = y - model.tvp["lateral"]
        cost = settings.lateral_weight * error**2 + settings.heading_weight * heading**2
        cost += settings.input_weight * ((command[0] - settings.speed_kmh * KMH) ** 2 + command[1] ** 2)
        mpc.set_objective(lterm=cost, mterm=casadi.DM(0))
        mpc.set_rterm(command=10.0 ** np.array([settings.log_speed_weight, settings.log_steering_weight]))

        max_steering = math.radians(world.vehicle.max_steering_deg)
        mpc.bounds["lower", "_u", "command"] = [world.vehicle.min_speed_kmh * KMH, -max_steering]
        mpc.bounds["upper", "_u", "command"] = [world.vehicle.max_speed_kmh * KMH, max_steering]
        reach = np.tile(largest_change(world.vehicle, world.period), 2)
        mpc.set_nl_cons("change", casadi.vertcat(change, -change), ub=reach)
        mpc.set_nl_cons("speed_limit", command[0] - model.tvp["speed_limit"], ub=0)
        (low, high), max_heading = world.road.edges, math.radians(settings.max_heading_deg)
        soft = {
            "road": ((y - low) * (y - high) / (high - low), settings.road_weight),
            "side": (-model.tvp["keep_side"] * error, settings.obstacle_weight),
            "heading": ((heading**2 - max_heading**2) / (2 * max_heading), settings.obstacle_weight),
        }
        for name, (violation, _) in soft.items():
            mpc.set_nl_cons(name, violation, ub=0, soft_constraint=True, penalty_term_cons=0)
        self._goal = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._goal)
        mpc.prepare_nlp()
        # do-mpc's own penalty is linear; ours is quadratic.
        for name, (_, weight) in soft.items():
            mpc.nlp_obj += weight * mpc.opt_x["_eps", 0, 0, name] ** 2
        mpc.create_nlp()
        mpc.x0, mpc.u0 = np.array([0, 0, 0, *initial]), np.array(initial)
        mpc.set_initial_guess()

    def step(self, pose, goal):
        world, steps = self._world, self._world.controller.horizon + 1
        slowest = self._previous.speed - world.vehicle.max_acceleration * world.period * np.arange(
            1, steps + 1
        )
        limit = np.maximum(min(goal.speed_limit, world.vehicle.max_speed_kmh * KMH), slowest)
        self._goal.master = casadi.DM(
            np.column_stack([[(goal.lateral, goal.keep_side)] * steps, limit]).ravel()
        )
        self._previous = Command(*self._mpc.make_step(np.array([*pose, *self._previous])).ravel())
        self.failures += not self._mpc.solver_stats["success"]
        return self._previous


def ours(solver):
    return lambda world, initial: Mpc(world.vehicle, world.tuned({"solver": solver}), world.period, initial)


def peer(**ipopt_options):
    return lambda world, initial: Peer(world, initial, ipopt_options)


def timed_drive(world, make_controller):
    """The drive, and each step's processor time in ms."""
    simulation, wheelbase = TrafficSimulation(world), world.vehicle.length
    rules = DrivingRules(world.road, world.vehicle, world.controller, world.period)
    controller = make_controller(world, command_of(simulation.observe().twist, wheelbase))
    times = []
    while not simulation.finished:
        seen = simulation.observe()
        pose = Pose(seen.x, seen.y, heading_of(seen.orientation))
        goal = rules.goal(pose, command_of(seen.twist, wheelbase).speed, seen.obstacles)
        began = time.thread_time()
        command = controller.step(pose, goal)
        times.append(1e3 * (time.thread_time() - began))
        simulation.advance(twist_of(command, wheelbase))
    return simulation.result(controller.failures), times


def main():
    controllers = {
        "DAQP": ours("daqp"),
        "OSQP": ours("osqp"),
        "do-mpc, IPOPT's defaults": peer(),
        "do-mpc, IPOPT tuned": peer(tol=1e-5, warm_start_init_point="yes", mu_init=1e-4),
    }
    tuning = {"horizon": 20, "control_fraction": 1}
    worlds = [LaneKeeping.model_validate({"scenario": n, "controller": tuning}) for n in (1, 2, 3, 4)]
    print("| Controller | median, ms | mean, ms | p99, ms | median ÷ DAQP's | failed steps | summed cost |")
    print("|---|---|---|---|---|---|---|")
    medians = {}
    for name, make_controller in controllers.items():
        drives, times = zip(*(timed_drive(world, make_controller) for world in worlds), strict=True)
        medians[name] = np.median(times)
        print(
            f"| {name} | {medians[name]:.3f} | {np.mean(times):.3f} | {np.percentile(times, 99):.2f} "
            f"| {medians[name] / medians['DAQP']:.0f} | {sum(drive.solver_failures for drive in drives)} "
            f"| {sum(drive.cost for drive in drives):.3f} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)  # casadi's, about how do-mpc calls it
    with threadpool_limits(1):
        main()
