"""Small studies, and ways to run them and read what they leave."""

import csv

from dgbo_ros.core.run import Runtime, open_run

UNIT = {"low": 0, "high": 1}


class Spy:
    """An objective that remembers the settings it was given."""

    def __init__(self, cost):
        self.cost, self.calls = cost, []

    def __call__(self, params):
        self.calls.append(dict(params))
        return self.cost(params)


def bowl(centre, scale=1.0, offset=0.0):
    return lambda params: offset + scale * sum((value - centre) ** 2 for value in params.values())


def study_of(objectives, parameters=None, budget=10, **keys):
    """Agents are named a, b, c and so on. Under d-glisp, each prefers the lower value of its function."""

    def entry(function):
        if "d-glisp" in str(keys.get("algorithm")):
            return {"experiment": {"python": function}, "preference": "simulated"}
        return {"objective": {"python": function}}

    agents = {chr(ord("a") + index): entry(f) for index, f in enumerate(objectives)}
    return {"budget": budget, "parameters": parameters or {"x": UNIT}, "agents": agents, **keys}


def run_with_faults(study, out, faults):
    run = open_run(study, out=out)
    run.prepare(fresh=False, runtime=Runtime())
    return run.complete(lambda: run.run(faults=faults))


def experiments(out):
    """The rows of every agent's experiments.csv."""
    return {
        path.parent.name: list(csv.DictReader(path.read_text().splitlines()))
        for path in sorted(out.glob("*/experiments.csv"))
    }


def told_study(agents="ab", parameters=None, budget=8, **keys):
    """Its agents have no objectives."""
    entries = agents if isinstance(agents, dict) else {name: {} for name in agents}
    return {"budget": budget, "parameters": parameters or {"x": UNIT}, "agents": entries, **keys}


def drive(study, objective, steps=1000):
    """Asks and tells, at most so often. `objective` takes the agent and the setting. Returns the trials."""
    driven = []
    for _ in range(steps):
        if not (trials := study.ask()):
            break
        for trial in trials:
            study.tell(trial, objective(trial.agent, trial.params))
        driven += trials
    return driven
