"""A formation study as understood, for `dgbo check`."""

from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.robot.kinematics import described


def print_overview(setup: FormationSetup) -> None:
    mission, settings, route = setup.mission, setup.mission.settings, setup.mission.route
    hears = mission.graph.hears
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
