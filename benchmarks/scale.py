"""What larger and uneven fleets cost: `python -m benchmarks.scale`."""

import tempfile
import time
import tracemalloc
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np

from benchmarks.central import lowest
from benchmarks.ledger import measured_once
from benchmarks.peers import optuna_study, suggested
from benchmarks.problems import problem
from benchmarks.runs import chosen, evaluators_of, print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.network.messages import PartialSum, payload_bytes
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.result import read_states, write_result
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.state.decisions import Experiment

SLOWER, SHARE = 5, 0.6


def box(width):
    return {f"x{index}": {"low": 0, "high": 1} for index in range(width)}


def wavy(centre, params):
    point = np.array(list(params.values()))
    return float(np.square(point - centre).sum() + 0.05 * np.sin(9 * point).sum())


def run(study, seed=0, faults=None):
    """The result, the steps, the bytes by link and step, the virtual time and the processor time."""
    with tempfile.TemporaryDirectory() as out, one_blas_thread():
        setup, traffic = load_setup(study, seed=seed, out=out), Counter()
        fleet = EmbeddedFleet(setup, evaluators_of(setup), faults=faults)
        transmit = fleet.network.transmit

        def counted(message):
            if isinstance(message.body, PartialSum):
                envelope = message.envelope
                traffic[envelope.sender, envelope.recipient, envelope.step] += payload_bytes(
                    envelope, message.body
                )
            transmit(message)

        fleet.network.transmit, began = counted, time.process_time()
        fleet.run()
        seconds, steps = time.process_time() - began, read_states(setup, setup.members[:1]).popitem()[1].steps
        return write_result(setup), steps, traffic, fleet.network.now, seconds


def fleet_size_row(size):
    graph = nx.random_regular_graph(3, size, seed=0)
    agents = {f"a{n}": {"objective": {"python": partial(wavy, n / size)}} for n in graph}
    edges = [[f"a{a}", f"a{b}"] for a, b in graph.edges]
    study = {"budget": 6, "parameters": box(4), "graph": {"edges": edges}, "agents": agents}
    _, steps, traffic, _, seconds = run(study)
    tracemalloc.start()
    run({**study, "budget": 3})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    choosing = [index for index, step in enumerate(steps) if isinstance(step.decision, Experiment)]
    return [
        size,
        f"{seconds / size:.2f}",
        f"{peak / size / 1e6:.2f}",
        f"{max(size for (*_, step), size in traffic.items() if step in choosing) / 1e3:.0f}",
        f"{max(traffic.values()) / 1e3:.0f}",
        steps[choosing[-1]].message.rounds,
        nx.diameter(graph),
    ]


def decision_times(count, width):
    """Seconds for one choice from that many experiments: one agent's, glis's, and that of Optuna's GP."""
    import optuna
    from glis.solvers import GLIS

    solver = GLIS(bounds=(np.zeros(width), np.ones(width)), n_initial_random=count, display=0)
    solver.initialize()
    points, parameters = np.array(solver.X), box(width)
    costs = [wavy(0.3, dict(enumerate(point))) for point in points]
    for cost in costs[:-1]:
        solver.update(np.float64(cost))

    study = optuna_study("GPSampler", 0)
    ranges = dict.fromkeys(parameters, optuna.distributions.FloatDistribution(0, 1))
    for point, cost in zip(points, costs, strict=True):
        params = dict(zip(parameters, point.tolist(), strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=ranges, value=cost))

    with tempfile.NamedTemporaryFile("w", suffix=".csv") as history:
        header = ",".join([*parameters, "cost"])
        np.savetxt(history.name, np.c_[points, costs], delimiter=",", header=header, comments="")
        agents = {"a": {"objective": {"python": partial(wavy, 0.3)}, "history": history.name}}
        # The difference leaves out the start and the answer.
        short, long = (
            run({"budget": budget, "parameters": parameters, "agents": agents, "validate": 0})[-1]
            for budget in (1, 4)
        )
    return (
        (long - short) / 3,
        seconds_for(lambda: solver.update(np.float64(costs[-1]))),
        seconds_for(lambda: suggested(parameters, study.ask())),
    )


def seconds_for(work):
    began = time.process_time()
    work()
    return time.process_time() - began


@measured_once
def uneven(name, seed, asynchronous, share=1.0):
    """The answer's true cost, and the simulated time. The last agent is slow."""
    case = problem(name, agents=4)
    agents = {f"a{n}": {"objective": {"python": cost}} for n, cost in enumerate(case.measured(seed))}
    durations = {name: SLOWER if name == "a3" else 1 for name in agents}
    study = {"budget": int(share * case.budget), "parameters": case.parameters, "agents": agents}
    if asynchronous:
        study["algorithm"] = {"name": "d-bo", "schedule": "asynchronous"}
        agents["a3"]["budget"] = int(SHARE * case.budget)
        study["budget"] = 2 * case.budget
    result, _, _, virtual, _ = run(
        study, seed, Faults(durations={name: each / 10 for name, each in durations.items()})
    )
    return case.total(result.best), 10 * virtual


def _uneven_row(name, seeds):
    def measured(*mode):
        return np.array([uneven(name, seed, *mode) for seed in seeds])

    whole, short, free = modes = measured(False), measured(False, SHARE), measured(True)
    least = min(lowest(name, agents=4), *(each[:, 0].min() for each in modes))
    assert max(free[:, 1].max(), short[:, 1].max()) < 1.01 * SHARE * whole[:, 1].min()
    return name, *(f"{np.median(each[:, 0]) - least:.3g}" for each in modes)


def main():
    parts, seeds = chosen(__doc__, ["agents", "decision", "uneven"])
    if "agents" in parts:
        fleet_size_row(4)  # for the imports
        header = [
            "Agents",
            "s per agent",
            "MB per agent",
            "kB per link and choice",
            "for the answer",
            "rounds per choice",
            "diameter",
        ]
        print_table(header, map(fleet_size_row, (4, 40, 200)))
    if "decision" in parts:
        decision_times(12, 2)
        sizes = [(20, 2), (50, 5), (100, 10), (500, 20)]
        rows = (
            [
                f"{count} × {width}",
                *(
                    f"{each:.3f}"
                    for each in np.median([decision_times(count, width) for _ in range(5)], axis=0)
                ),
            ]
            for count, width in sizes
        )
        print_table(["s per decision; experiments × parameters", "`d-bo`", "glis", "Optuna GP"], rows)
    if "uneven" in parts:
        cases = [
            "f2-2d-instances",
            "f6-2d-instances-noisy",
            "f8-2d-instances",
            "f14-2d-instances-noisy",
            "f18-2d-instances",
            "hartman3",
            "mpc_calibration",
        ]
        print_table(
            [
                f"Median regret, {len(seeds)} seeds",
                "in step",
                f"in step, {SHARE:.0%} of the time",
                f"asynchronous, {SHARE:.0%} of the time",
            ],
            (_uneven_row(name, seeds) for name in cases),
        )


if __name__ == "__main__":
    main()
