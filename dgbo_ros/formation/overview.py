"""A formation study as understood, for `dgbo check`."""

import numpy as np

from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.world.geometry import near
from dgbo_ros.robot.kinematics import described


def print_overview(setup: FormationSetup) -> None:
    study, settings, route = setup.study, setup.study.settings, setup.study.route
    hears = study.graph.hears
    keys = settings.algorithm.model_dump(exclude={"name"})
    print(f"Algorithm: gp-dmpc ({', '.join(f'{key}: {value}' for key, value in keys.items())})")
    timing = "real time" if settings.real_time else "lock-step"
    print(f"Run: {study.schedule.steps} steps of {settings.period:g} s, in {timing}. Seed: {settings.seed}.")
    print(
        f"Reference: {'closed' if route.closed else 'open'}, {route.length:.1f} m, "
        f"up to {route.top_speed:.2f} m/s"
    )
    _print_route(study)
    print("Arena: x from {:.1f} to {:.1f}, y from {:.1f} to {:.1f}".format(*study.arena.x, *study.arena.y))
    print(f"Shared settings: {setup.hash}")
    print(f"Kinematics: {settings.kinematics}, within a radius of {settings.radius:g} m")
    print(f"Starting model: {settings.model or 'built in'}")
    print(f"Offsets from the leader, {study.leader}, in the {settings.offsets.frame} frame:")
    print_aligned(
        {
            name: f"({at.real + 0:g}, {at.imag + 0:g}), starts at {described(study.start(name))}, "
            f"hears {', '.join(hears(name)) or 'no one'}"
            for name, at in study.offsets.items()
        }
    )
    for after, offsets in study.lanes.changes:
        shape = ", ".join(f"{name} ({at.real + 0:g}, {at.imag + 0:g})" for name, at in offsets.items())
        print(f"After {after:g} m: {shape}")
    print("The study is valid.")


def _print_route(study: FormationStudy) -> None:
    slots = study.slots(study.settings.vehicles, study.times)
    if study.waypoints is not None:
        path = slots[study.settings.vehicles.index(study.leader)]
        errors = study.off_route(path, path)
        print(
            f"Route: the leader's reference is up to {errors.max():.2f} m from your waypoints and the lines "
            f"between them, {near(path[errors.argmax()])}"
        )
    if study.obstacles:
        clearances = study.obstacles.clearance(slots)
        row, column = np.unravel_index(clearances.argmin(), clearances.shape)
        print(
            f"Obstacles: the slot of {study.settings.vehicles[row]} comes closest, within "
            f"{clearances.min():.2f} m {near(slots[row, column])}"
        )
