"""The closing summary of a formation run."""

from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.formation.setup import FormationSetup

_FIGURES = {
    "lead_error_m": "leader from the reference, steady state",
    "formation_error_m": "between neighbours, steady state",
    "error_against_leader_m": "against the leader, steady state",
    "route_error_m": "leader from your own route, whole run",
    "min_distance_m": "closest pair, whole run",
    "min_clearance_m": "closest to an obstacle, from a vehicle's centre",
}


def print_summary(setup: FormationSetup, result: Result) -> None:
    print("\nLargest errors, and smallest distances")
    print_aligned({text: f"{result[key]:.3f} m" for key, text in _FIGURES.items() if result[key] is not None})
    if setup.robot and (astray := result.agents[setup.robot]["slot_error_m"]) is not None:
        print(
            f"{setup.robot} was at most {astray:.3f} m from its place in steady state, as it measured that."
        )
    period = 1000 * setup.study.settings.period
    if result.step_ms_p99:
        print(f"A vehicle computes for {result.step_ms_p99:.0f} ms of each {period:g} ms (99th percentile).")
    if halted := max(agent["halted_steps"] for agent in result.agents.values()):
        print(f"The fleet was halted for {halted} steps, in which a vehicle was not heard or not ready.")
    least = setup.study.settings.algorithm.min_distance
    if result.min_distance_m is not None and result.min_distance_m < least:
        print(f"Two vehicles came within {least:g} m. Spread the offsets, or lower the speed.")
    if result.missing:
        print(f"The fleet went on without {', '.join(result.missing)}.")
    if not result.completed:
        print(f"The route was not completed. {result.message}")
    print(f"\nResult:  {setup.out / 'result.json'}")
    print(f"Models:  another run goes on from them with --set model={setup.out}", flush=True)
    from dgbo_ros.formation.picture import draw_formation  # only now: matplotlib is slow to load

    print(f"Picture: {draw_formation(setup)}", flush=True)
