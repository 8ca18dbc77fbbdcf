"""What `dgbo run` and `dgbo check` do with a formation study."""

from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from dgbo_ros.cli.observing import embedded_tape, over_ros
from dgbo_ros.cli.progress import show_progress
from dgbo_ros.cli.summary import print_aligned, print_start
from dgbo_ros.core.storage.result import Result
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.recording import FormationWitness
from dgbo_ros.formation.running import drive_embedded, drive_to_result, write_formation_result
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import is_finished, prepare_formation
from dgbo_ros.formation.study.feasibility import check_feasible
from dgbo_ros.robot.kinematics import described

_FIGURES = {
    "lead_error_m": "leader from the reference, steady state",
    "formation_error_m": "between neighbours, steady state",
    "error_against_leader_m": "against the leader, steady state",
    "min_distance_m": "closest pair, whole run",
}


def run(setup: FormationSetup, arguments: Namespace, domain: int | None) -> None:
    """With a DDS domain, as ROS 2 nodes."""
    aside, mission = prepare(setup, arguments.fresh, ros=domain is not None), setup.mission
    print_start(f"{setup.document.name}: gp-dmpc, {len(setup.members)} vehicles", domain, aside, setup.robot)
    if is_finished(setup):
        print("This run has finished already. --fresh starts it over.")
        print_summary(setup, write_formation_result(setup))
        return
    with ExitStack() as stack:
        tape = stack.enter_context(
            embedded_tape(setup, arguments)
            if domain is None
            else over_ros(setup, arguments, domain, mission.settings.hardware)
        )
        steps = dict.fromkeys(setup.members, mission.schedule.steps)
        observe = stack.enter_context(show_progress(steps, plain=bool(setup.robot), unit="steps"))
        if domain is None:
            result = drive_to_result(
                setup, lambda: drive_embedded(setup, observe, FormationWitness(setup, tape) if tape else None)
            )
        elif robot := setup.robot:
            from dgbo_ros.formation.ros.process import drive_vehicle

            result = drive_to_result(
                setup, lambda: drive_vehicle(setup, robot, domain, arguments.ros_args, arguments.record)
            )
        else:
            from dgbo_ros.core.ros.supervisor import supervise

            result = drive_to_result(setup, lambda: supervise(setup, domain, observe, arguments.record))
    print_summary(setup, result)


def prepare(setup: FormationSetup, fresh: bool, ros: bool) -> Path | None:
    if ros and setup.mission.settings.simulator.links:
        problem = "faulty links are simulated only in one process. Remove this key, or run without ROS."
        raise setup.document.error(("simulator", "links"), problem)
    return prepare_formation(setup, fresh)


def print_summary(setup: FormationSetup, result: Result) -> None:
    print("\nLargest errors, and smallest distance")
    print_aligned({text: f"{result[key]:.3f} m" for key, text in _FIGURES.items() if result[key] is not None})
    if setup.robot and (astray := result.agents[setup.robot]["slot_error_m"]) is not None:
        print(
            f"{setup.robot} was at most {astray:.3f} m from its place in steady state, as it measured that."
        )
    period = 1000 * setup.mission.settings.period
    if result.step_ms_p99:
        print(f"A vehicle computes for {result.step_ms_p99:.0f} ms of each {period:g} ms (99th percentile).")
    if halted := max(agent["halted_steps"] for agent in result.agents.values()):
        print(f"The fleet was halted for {halted} steps, in which a vehicle was not heard or not ready.")
    least = setup.mission.settings.algorithm.min_distance
    if result.min_distance_m is not None and result.min_distance_m < least:
        print(f"Two vehicles came within {least:g} m. Only neighbours avoid each other: add edges or room.")
    print(f"\nResult:  {setup.out / 'result.json'}")
    print(f"Models:  another run goes on from them with --set model={setup.out}", flush=True)
    from dgbo_ros.formation.picture import (
        draw_formation,  # only now, since matplotlib is slow to load
    )

    print(f"Picture: {draw_formation(setup)}", flush=True)


def check(setup: FormationSetup) -> None:
    mission, settings, route = setup.mission, setup.mission.settings, setup.mission.route
    hears = mission.graph.hears
    check_feasible(mission, setup.document)
    starting_models(mission, setup.document, vehicles=setup.hosted)
    keys = settings.algorithm.model_dump(exclude={"name"})
    print(f"Algorithm: gp-dmpc ({', '.join(f'{key}: {value}' for key, value in keys.items())})")
    timing = "real time" if settings.real_time else "lock-step"
    print(
        f"Run: {mission.schedule.steps} steps of {settings.period:g} s, in {timing}. Seed: {settings.seed}."
    )
    print(
        f"Reference: {'closed' if route.closed else 'open'}, {route.length:.1f} m, "
        f"up to {route.top_speed:.2f} m/s"
    )
    print(
        "Arena: x from {:.1f} to {:.1f}, y from {:.1f} to {:.1f}".format(*mission.arena.x, *mission.arena.y)
    )
    print(f"Shared settings: {setup.hash}")
    print(f"Starting model: {settings.model or 'built in'}")
    print(f"Offsets from the leader, {mission.leader}, in the {settings.offsets.frame} frame:")
    print_aligned(
        {
            name: f"({at.real + 0:g}, {at.imag + 0:g}), starts at {described(mission.start(name))}, "
            f"hears {', '.join(hears(name)) or 'no one'}"
            for name, at in mission.offsets.items()
        }
    )
    print("The study is valid.")
