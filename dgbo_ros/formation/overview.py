"""A formation study as understood, for `dgbo check`."""

from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.formation.setup import FormationSetup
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
    print("Arena: x from {:.1f} to {:.1f}, y from {:.1f} to {:.1f}".format(*study.arena.x, *study.arena.y))
    print(f"Shared settings: {setup.hash}")
    print(f"Starting model: {settings.model or 'built in'}")
    print(f"Offsets from the leader, {study.leader}, in the {settings.offsets.frame} frame:")
    print_aligned(
        {
            name: f"({at.real + 0:g}, {at.imag + 0:g}), starts at {described(study.start(name))}, "
            f"hears {', '.join(hears(name)) or 'no one'}"
            for name, at in study.offsets.items()
        }
    )
    print("The study is valid.")
