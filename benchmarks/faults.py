"""Seeded faults in the embedded runtime: `python -m benchmarks.faults`. The tests run a few of the same."""

import json
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, evaluators_of, print_table
from dgbo_ros import Unavailable
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.network.simulated import Faults, Partition
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.result import read_states, write_result
from dgbo_ros.tuning.setup import load_setup

_QUICK = {"variant": "paper", "iterations": 3, "step_size": 0.1}
ALGORITHMS = [
    *({"name": name} for name in ("d-bo", "d-glis", "mabo", "ma-smgo", "d-glisp")),
    *({"name": name, "variant": "paper"} for name in ("mabo", "ma-smgo")),
    *({"name": name, **_QUICK} for name in ("d-glis", "d-glisp")),
]
GRAPHS = ["ring", "line", {"shape": "ring", "directed": True}, "star", "complete"]
_LONGEST = 20_000  # s on the virtual clock


class Crash(BaseException):
    """Holds the agent that dies."""


class CrashingFleet(EmbeddedFleet):
    """Its agents also die before, during and after writing any record, and sometimes all at once."""

    def __init__(self, setup, objectives, faults, chance, lose_last_record=False):
        super().__init__(setup, objectives, faults=faults)
        self.deaths = Counter()
        self.unrecorded = Counter()
        """Experiments whose agent died before their outcome was on disk."""
        self._random, self._chance, self._armed = np.random.default_rng(faults.seed), chance, False
        self._lose_last_record = lose_last_record

    def _open(self, name):
        super()._open(name)
        journal = self.runners[name].storage._journal
        journal.append = partial(self._append, name, journal.path, journal.append)

    def _append(self, agent, path, append, entry):
        dies = self._armed and self._random.random() < self._chance
        moment = str(self._random.choice(["before", "torn", "after"])) if dies else None
        if moment == "after" and self._lose_last_record:
            raise Crash(agent)
        if moment in (None, "after"):
            append(entry)
        elif moment == "torn":
            with path.open("a") as file:
                file.write(json.dumps(entry)[:25])
        if moment:
            self.deaths[entry["kind"], moment] += 1
            measured = "ride" if self._setup.optimiser.by_preference else "trial"
            was_driven = entry["kind"] == measured and entry["outcome"] != "unavailable"
            self.unrecorded[agent] += was_driven and moment != "after"
            raise Crash(agent)

    def _report(self, name):
        assert self.network.now < _LONGEST, "the fleet hangs"

    def _attend(self, name):
        self._report(name)
        super()._attend(name)

    def _schedule(self):
        self._armed, dead = True, []
        while True:
            try:
                while dead:
                    self._restart(dead.pop())
                return super()._schedule()
            except Crash as crash:
                dead = list(self.runners) if self._random.random() < 0.1 else [*dead, *crash.args]


def run(study, faults, chance=0.0, outages=0.0, breaks=None, **planted):
    """The result, every agent's state, how many finished experiments were repeated, and the deaths.

    `outages` is the chance that a robot is unavailable when it is asked. `breaks` names an agent, and the
    number of runs after which all of its runs fail.
    """
    calls, random = Counter(), np.random.default_rng([faults.seed, 1])

    def cost(agent, centre, params):
        if random.random() < outages:
            raise Unavailable("no route to the robot")
        calls[agent] += 1
        if breaks and agent == breaks[0] and calls[agent] > breaks[1]:
            raise OSError("no lidar")
        return (params["x"] - centre) ** 2

    agents = {}
    for index, agent in enumerate(study["agents"]):
        own = {"python": partial(cost, agent, 0.2 + 0.15 * index)}
        judged = study["algorithm"]["name"] == "d-glisp"
        agents[agent] = {"experiment": own, "preference": "simulated"} if judged else {"objective": own}
    with tempfile.TemporaryDirectory() as out, one_blas_thread():
        setup = load_setup(
            {"parameters": {"x": {"low": 0, "high": 1}}, **study, "agents": agents}, out=Path(out)
        )
        fleet = CrashingFleet(setup, evaluators_of(setup), faults, chance, **planted)
        fleet.run()
        states = read_states(setup, setup.members)
        kept = {
            agent: sum(bool(step.ride if judged else step.trial) for step in state.steps)
            for agent, state in states.items()
        }
        repeats = sum(calls[agent] - kept[agent] - fleet.unrecorded[agent] for agent in agents)
        return write_result(setup), states, repeats, fleet.deaths


def _short_study(case):
    graph = GRAPHS[case // len(ALGORITHMS) % len(GRAPHS)]
    return {"algorithm": ALGORITHMS[case % len(ALGORITHMS)], "graph": graph, "agents": "abc", "budget": 4}


@cache
def _clean(case):
    return run(_short_study(case), Faults())


def _random_faults(random, seed, crash):
    return Faults(random.uniform(0, 0.3), random.uniform(0, 0.3), 0.01, random.uniform(0, 0.6), crash, seed)


def _without_counts_of_faults(result):
    agents = {name: {**counts, "unavailable": 0} for name, counts in result.agents.items()}
    return {**result, "bytes": 0, "agents": agents}


def short_faults(seed, **planted):
    """Raises AssertionError unless the run ends as a clean one does. Returns the deaths in writing."""
    case, random = seed % (len(ALGORITHMS) * len(GRAPHS)), np.random.default_rng(seed)
    start = random.choice([0, random.uniform(0, 20)])
    partition = Partition(str(random.choice(list("abc"))), start, start + random.uniform(0, 15))
    faults = replace(_random_faults(random, seed, random.uniform(0, 0.001)), partitions=(partition,))
    result, states, repeats, deaths = run(_short_study(case), faults, 0.1, random.uniform(0, 0.4), **planted)
    clean, clean_states, _, _ = _clean(case)
    assert repeats == 0, "a finished experiment was run again"
    assert _without_counts_of_faults(result) == _without_counts_of_faults(clean), "the result differs"
    assert all(state.trials == clean_states[agent].trials for agent, state in states.items()), (
        "the experiments differ"
    )
    return deaths


def long_faults(seed):
    """Partitions outlast the patience. All must end with one answer and one log. Returns the changes."""
    random, agents = np.random.default_rng(seed), "abcde"[: 3 + seed % 3]
    starts = np.cumsum(random.uniform(0, 25, 4))
    partitions = tuple(
        Partition(
            random.permutation(list(agents))[: random.integers(1, 3)].tolist(),
            start,
            start + random.uniform(2, 30),
        )
        for start in starts
    )
    faults = replace(_random_faults(random, seed, random.uniform(0, 0.0003)), partitions=partitions)
    study = {**_short_study(seed), "agents": agents, "budget": 4, "patience": 4}
    if seed % 2:
        study |= {"start": {"x": 0.9}, "validate": 1, "budget": 5}
    result, states, repeats, _ = run(study, faults, 0.03)
    assert repeats == 0, "a finished experiment was run again"
    assert result.status == "finished"
    logs = [
        [(step.message.kind, repr(sorted(step.message.vectors.items()))) for step in state.steps]
        for state in states.values()
    ]
    assert len({entry for log in logs for entry in log if entry[0] == "answer"}) == 1, "there are two answers"
    longest = max(logs, key=len)
    assert all(log[:-1] == longest[: len(log) - 1] for log in logs), "the journals disagree"
    return sum(kind == "members" for kind, _ in longest)


def broken_robot(seed):
    """One robot fails for good in mid-run, amid the other faults. The rest must go on, and name it."""
    random = np.random.default_rng(seed)
    faults = _random_faults(random, seed, random.uniform(0, 0.0003))
    study = {**_short_study(seed), "budget": 12}
    name, good_runs = str(random.choice(list("abc"))), int(random.integers(2, 6))
    result, states, repeats, _ = run(study, faults, 0.03, random.uniform(0, 0.3), (name, good_runs))
    assert repeats == 0, "a finished experiment was run again"
    assert (result.status, result.get("missing")) == ("finished", [name]), "the broken robot is not named"
    assert not any(trial.failure for trial in states[name].learned_trials), "its failures were learned from"
    assert all(state.conclusion.best == result.best for state in states.values()), "there are two answers"
    return result.verdict


@measured_once
def deaths_in_short_faults(seed):
    return short_faults(seed).total()


def rows(parts, seeds):
    """A schedule that ends otherwise raises, so a table is printed in full only if all of them pass."""
    if "short" in parts:
        deaths = sum(map(deaths_in_short_faults, seeds))
        yield (
            f"outages of robots and links within `patience`; {deaths} deaths while writing a record",
            "the experiments and the result of a run without faults",
            f"{len(seeds)} of {len(seeds)}",
        )
    fewer = seeds[: max(len(seeds) // 5, 1)]
    if "long" in parts:
        changes = sum(map(measured_once(long_faults), fewer))
        yield (
            f"partitions that outlast `patience`; {changes} changes of members",
            "one answer, and journals that agree",
            f"{len(fewer)} of {len(fewer)}",
        )
    if "broken" in parts:
        verdicts = list(map(measured_once(broken_robot), fewer))
        yield (
            "outages, and a robot that breaks for good",
            "one answer, which names that robot and learns nothing from its failures",
            f"{len(verdicts)} of {len(fewer)}",
        )


def main():
    parts, seeds = chosen(__doc__, ["short", "long", "broken"], 1000)
    print_table(["Further faults", "must end in", "schedules that do"], rows(parts, seeds))


if __name__ == "__main__":
    main()
