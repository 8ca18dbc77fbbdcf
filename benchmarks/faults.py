"""Seeded faults in the embedded runtime: `python -m benchmarks.faults`. The tests run a few of the same."""

import json
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.ledger import remembered
from benchmarks.runs import chosen, objectives_of, print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.network.simulated import Faults, Outage
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.result import read_pasts, write_result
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


class ShakenFleet(EmbeddedFleet):
    """Its agents also die before, during and after writing any record, and sometimes all at once."""

    def __init__(self, setup, objectives, faults, chance, lose_last_record=False):
        super().__init__(setup, objectives, faults=faults)
        self.deaths = Counter()
        self.unrecorded = Counter()
        """Experiments whose agent died before their outcome was on disk."""
        self._random, self._chance, self._armed = np.random.default_rng(faults.seed), chance, False
        self._lose_last_record = lose_last_record

    def _open(self, agent):
        host = super()._open(agent)
        journal = host.logbook._journal
        journal.append = partial(self._append, agent, journal.path, journal.append)
        return host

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
            self.unrecorded[agent] += entry["kind"] == measured and moment != "after"
            raise Crash(agent)

    def _report(self, host):
        assert self.network.now < _LONGEST, "the fleet hangs"

    def _attend(self, host):
        self._report(host)
        super()._attend(host)

    def _schedule(self):
        self._armed, dead = True, []
        while True:
            try:
                while dead:
                    self._hosts[dead[-1]].close()
                    self._start(self._open(dead.pop()))
                return super()._schedule()
            except Crash as crash:
                dead = list(self._hosts) if self._random.random() < 0.1 else [*dead, *crash.args]


def run(study, faults, chance=0.0, **planted):
    """The result, every journal, how many finished experiments were repeated, and the deaths."""
    calls = Counter()

    def cost(agent, centre, params):
        calls[agent] += 1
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
        fleet = ShakenFleet(setup, objectives_of(setup), faults, chance, **planted)
        fleet.run()
        pasts = read_pasts(setup, setup.members)
        kept = {agent: len(past.rides if judged else past.trials) for agent, past in pasts.items()}
        repeats = sum(calls[agent] - kept[agent] - fleet.unrecorded[agent] for agent in agents)
        return write_result(setup), pasts, repeats, fleet.deaths


def _short_study(case):
    graph = GRAPHS[case // len(ALGORITHMS) % len(GRAPHS)]
    return {"algorithm": ALGORITHMS[case % len(ALGORITHMS)], "graph": graph, "agents": "abc", "budget": 3}


@cache
def _clean(case):
    return run(_short_study(case), Faults())


def _random_faults(random, seed, crash):
    return Faults(random.uniform(0, 0.3), random.uniform(0, 0.3), 0.01, random.uniform(0, 0.6), crash, seed)


def short_faults(seed, **planted):
    """Raises AssertionError unless the run ends as a clean one does. Returns the deaths in writing."""
    case, random = seed % (len(ALGORITHMS) * len(GRAPHS)), np.random.default_rng(seed)
    start = random.choice([0, random.uniform(0, 20)])
    outage = Outage(str(random.choice(list("abc"))), start, start + random.uniform(0, 15))
    faults = replace(_random_faults(random, seed, random.uniform(0, 0.001)), outages=(outage,))
    result, pasts, repeats, deaths = run(_short_study(case), faults, 0.1, **planted)
    clean, clean_pasts, _, _ = _clean(case)
    assert repeats == 0, "a finished experiment was run again"
    assert {**result, "bytes": 0} == {**clean, "bytes": 0}, "the result differs"
    assert all(past.trials == clean_pasts[agent].trials for agent, past in pasts.items()), (
        "the experiments differ"
    )
    return deaths


def long_faults(seed):
    """Partitions outlast the patience. All must end with one answer and one log. Returns the changes."""
    random, agents = np.random.default_rng(seed), "abcde"[: 3 + seed % 3]
    starts = np.cumsum(random.uniform(0, 25, 4))
    outages = tuple(
        Outage(
            random.permutation(list(agents))[: random.integers(1, 3)].tolist(),
            start,
            start + random.uniform(2, 30),
        )
        for start in starts
    )
    faults = replace(_random_faults(random, seed, random.uniform(0, 0.0003)), outages=outages)
    study = {**_short_study(seed), "agents": agents, "budget": 4, "patience": 4}
    if seed % 2:
        study |= {"start": {"x": 0.9}, "validate": 1, "budget": 5}
    result, pasts, repeats, _ = run(study, faults, 0.03)
    assert repeats == 0, "a finished experiment was run again"
    assert result.status == "finished"
    logs = [
        [(step.decision.kind, repr(sorted(step.decision.vectors.items()))) for step in past.steps]
        for past in pasts.values()
    ]
    assert len({entry for log in logs for entry in log if entry[0] == "answer"}) == 1, "there are two answers"
    longest = max(logs, key=len)
    assert all(log[:-1] == longest[: len(log) - 1] for log in logs), "the journals disagree"
    return sum(kind == "members" for kind, _ in longest)


def main():
    parts, seeds = chosen(__doc__, ["short", "long"], 1000)
    if "short" in parts:
        deaths = Counter()
        for seed in seeds:
            deaths.update(
                remembered(
                    f"faults {seed}",
                    lambda seed=seed: {" ".join(key): n for key, n in short_faults(seed).items()},
                )
            )
        print(
            f"All {len(seeds)} schedules end in the clean run's result, "
            "and none repeats a finished experiment."
        )
        print_table(["Deaths in writing a record", "count"], sorted(deaths.items()))
    if "long" in parts:
        changes = [
            remembered(f"partitions {seed}", partial(long_faults, seed))
            for seed in seeds[: max(len(seeds) // 5, 1)]
        ]
        print(
            f"\nAll {len(changes)} schedules with partitions end in one answer, "
            f"after {sum(changes)} changes of members."
        )


if __name__ == "__main__":
    main()
