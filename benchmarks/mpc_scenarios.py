"""The lane-keeping experiment beside the paper, and in traffic: python -m benchmarks.mpc_scenarios"""

import numpy as np
from threadpoolctl import threadpool_limits

from dgbo_ros.demos.lane.lane_keeping import LaneKeeping

PAPER_OPTIMUM = {"control_fraction": 0.1, "horizon": 20, "log_speed_weight": -4.25, "log_steering_weight": -5}
PAPER_START = {"control_fraction": 0.86, "horizon": 27, "log_speed_weight": 1.8, "log_steering_weight": 0.23}
PAPER_COSTS = {
    "optimum": (PAPER_OPTIMUM, [-2.249, -2.384, -2.162, -2.292]),
    "random start": (PAPER_START, [-0.9079, -0.6444, -1.426, -0.9181]),
}
TABLE_I = [LaneKeeping.model_validate({"scenario": number}) for number in (1, 2, 3, 4)]
TRAFFIC_RUNS = 200


def random_tuning(random):
    return {
        "control_fraction": random.uniform(0.1, 1),
        "horizon": random.integers(10, 31),
        "log_speed_weight": random.uniform(-5, 3),
        "log_steering_weight": random.uniform(-5, 3),
    }


def random_traffic(random, blocked):
    """A slow or parked vehicle in the car's lane, far enough ahead to brake for, and one in the other."""
    speed_kmh = max(random.uniform(-5, 45), 0)
    ahead = 8.5 + ((50 - speed_kmh) / 3.6) ** 2 / 8 + random.uniform(0, 30)
    if blocked:
        other = {"ahead": ahead + random.uniform(-2, 8), "speed_kmh": speed_kmh}
    else:
        other = {"ahead": random.uniform(-30, 70), "speed_kmh": random.uniform(0, 70)}
    obstacles = [{"lane": 1, "ahead": ahead, "speed_kmh": speed_kmh}, {"lane": 2, **other}]
    return LaneKeeping.model_validate({"obstacles": obstacles})


def safety(drives):
    low, high = TABLE_I[0].road.edges
    off_road = max(max(0, low - drive.pose[:, 1].min(), drive.pose[:, 1].max() - high) for drive in drives)
    collisions = sum(drive.collision for drive in drives)
    return f"{collisions} | {off_road:.3f} | {sum(drive.solver_failures for drive in drives)}"


def print_paper_costs():
    print("\n| Setting | f1 | f2 | f3 | f4 | sum | collisions | off the road, m | failed steps |")
    print("|---" * 9 + "|")

    def cells(costs):
        return " | ".join(f"{cost:.3f}" for cost in [*costs, sum(costs)])

    for name, (params, costs) in PAPER_COSTS.items():
        print(f"| {name}, as published | {cells(costs)} | | | |")
        for solver in ("daqp", "osqp"):
            drives = [world.drive({**params, "solver": solver}) for world in TABLE_I]
            print(
                f"| {name}, {solver.upper()} | {cells([drive.cost for drive in drives])} | {safety(drives)} |"
            )


def print_traffic():
    print("\n| Traffic | Tuning | runs | collisions | off the road, m | failed steps |")
    print("|---" * 6 + "|")
    traffic = {
        "Table I": lambda random: TABLE_I[random.integers(4)],
        "both lanes blocked": lambda random: random_traffic(random, blocked=True),
        "mixed": lambda random: random_traffic(random, blocked=False),
    }
    tunings = {"the paper's optimum": lambda _: PAPER_OPTIMUM, "random": random_tuning}
    for kind, make_world in traffic.items():
        for tuning, make_params in tunings.items():
            if (kind, tuning) != ("Table I", "the paper's optimum"):
                randoms = map(np.random.default_rng, range(TRAFFIC_RUNS))
                drives = [make_world(random).drive(make_params(random)) for random in randoms]
                print(f"| {kind} | {tuning} | {len(drives)} | {safety(drives)} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        print_paper_costs()
        print_traffic()
