"""How much of one agent's cost can a listener rebuild from all traffic? `python -m benchmarks.leaks`.

The listener is given the public query points, and even the true cost at half of them, to calibrate its fit.
"""

import tempfile
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from itertools import combinations_with_replacement
from unittest.mock import patch

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, evaluators_of, label, print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.network.masks import FixedPoint, Masks
from dgbo_ros.core.network.messages import Iterate, PartialSum
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.optimisers import search
from dgbo_ros.tuning.optimisers.dbo import optimiser as dbo
from dgbo_ros.tuning.optimisers.papers.smgo.strategy import Strategy
from dgbo_ros.tuning.optimisers.registry import optimiser_class
from dgbo_ros.tuning.setup import load_setup

TARGET = "a"  # at the end of a line, so that what it sends is its part alone
CASES = [
    "d-bo",
    "d-glis",
    "d-glisp",
    "ma-smgo",
    "mabo",
    "ma-smgo:paper",
    "d-glis:paper",
    "d-glisp:paper",
    "mabo:paper",
    "d-bo:unmasked",
]


def cost(centre, points):
    return np.square(points - centre).sum(axis=-1) + 0.1 * np.sin(5 * (points - centre).sum(axis=-1))


def overheard(case, seed, centres):
    """The set-up, each link's payloads, and the points of the queries by label, in order."""
    (name, _, variant), queries, links = case.partition(":"), defaultdict(list), defaultdict(list)
    algorithm = {"name": name, "variant": "paper" if variant == "paper" else "default"}
    if variant == "paper" and name.startswith("d-glis"):
        algorithm |= {"iterations": 40, "step_size": 0.03, "schedule": "parallel"}
    agents = {}
    for agent, centre in zip("abcd", centres, strict=True):
        own = {"python": lambda params, centre=centre: cost(centre, np.array(list(params.values())))}
        agents[agent] = (
            {"experiment": own, "preference": "simulated"} if name == "d-glisp" else {"objective": own}
        )
    parameters = {key: {"low": 0, "high": 1} for key in "xy"}
    study = {
        "algorithm": algorithm,
        "budget": 20,
        "parameters": parameters,
        "graph": "line",
        "agents": agents,
    }

    optimiser_class(name)  # imported now, or its modules would keep the patches

    def note_candidates(summed_terms, fleet, terms, points):
        if fleet.agent == TARGET:
            queries["candidates"].append(points)
        return summed_terms(fleet, terms, points)

    def note_merits(best_of, self, fleet, data, points, merits):
        if fleet.agent == TARGET:
            queries["merits"].append(points)
        return best_of(self, fleet, data, points, merits)

    with ExitStack() as stack:
        best_of = Strategy.best_of
        for module in (search, dbo):
            stack.enter_context(
                patch.object(module, "summed_terms", partial(note_candidates, module.summed_terms))
            )
        stack.enter_context(patch.object(Strategy, "best_of", lambda *given: note_merits(best_of, *given)))
        if variant == "unmasked":
            stack.enter_context(patch.object(Masks, "hide", lambda _, words, form: words))
        stack.enter_context(one_blas_thread())
        setup = load_setup(study, seed=seed, out=stack.enter_context(tempfile.TemporaryDirectory()))
        fleet = EmbeddedFleet(setup, evaluators_of(setup))
        transmit = fleet.network.transmit
        fleet.network.transmit = lambda m: (
            links[m.envelope.sender, m.envelope.recipient].append(m) or transmit(m)
        )
        fleet.run()
    return setup, links, queries


def explained(features, truth):
    """R² on one half of the points, of a linear fit on the other."""
    design = np.column_stack([np.ones(len(truth)), features / np.maximum(features.std(axis=0), 1e-300)])
    weights = np.linalg.lstsq(design[::2], truth[::2], rcond=None)[0]
    return 1 - np.mean((design[1::2] @ weights - truth[1::2]) ** 2) / truth[1::2].var()


def from_sums(links, name, points, totals_only):
    """One column for each link: what it carried for each point of the sums of this name."""
    columns = []
    for messages in links.values():
        sums = [m.body for m in messages if isinstance(m.body, PartialSum) and m.body.label == name]
        if sums and (sums[0].total or not totals_only):
            rows = [
                FixedPoint(each.exponent, 1).decode(each.words).reshape(-1, len(at))
                for each, at in zip(sums[-len(points) :], points, strict=True)
            ]
            columns.append(np.concatenate([row[min(1, len(row) - 1)] for row in rows]))
    return np.column_stack(columns)


def from_gradients(setup, links, points):
    """Undoes the tracking to get the target's own gradients in the last step, and integrates a polynomial."""
    sent = {a: [m for m in ms if isinstance(m.body, Iterate)] for (a, _), ms in links.items()}
    last = sent[TARGET][-1].envelope.step
    states = {a: [m.body.vectors for m in ms if m.envelope.step == last] for a, ms in sent.items()}
    weights, own = setup.graph.weights(TARGET), states[TARGET]
    gradients = [own[0]["gradient"]]
    for k in range(1, len(own)):
        mixed = sum(weight * states[agent][k - 1]["gradient"] for agent, weight in weights.items())
        gradients.append(gradients[-1] + own[k]["gradient"] - mixed)
    terms = [list(each) for degree in (1, 2) for each in combinations_with_replacement(range(2), degree)]

    def basis(at):
        return np.column_stack([at[:, term].prod(axis=1) for term in terms])

    at = np.array([state["estimate"] for state in own])
    slopes = np.vstack([(basis(at + 1e-6 * axis) - basis(at)) / 1e-6 for axis in np.eye(2)])
    return basis(points) @ np.linalg.lstsq(slopes, np.transpose(gradients).ravel(), rcond=None)[0][:, None]


@measured_once
def leak(case, seed):
    """R² from all traffic, and from the fleet's totals alone."""
    centres = np.random.default_rng(seed).random((4, 2))
    setup, links, queries = overheard(case, seed, centres)
    pool = setup.study.space.pool[:512]
    if case == "d-glis:paper":
        return explained(from_gradients(setup, links, pool), cost(centres[0], pool)), np.nan
    name = "shares" if case == "d-glisp:paper" else "merits" if case == "ma-smgo:paper" else "candidates"
    points = [pool] if name == "shares" else queries[name][-40:]
    truth = cost(centres[0], np.vstack(points))
    return tuple(
        map(partial(explained, truth=truth), (from_sums(links, name, points, only) for only in (False, True)))
    )


def main():
    parts, seeds = chosen(__doc__, CASES, 5)
    rows = (
        [
            label(case),
            *(
                f"{each:.2f}".replace("nan", "no sums")
                for each in np.median([leak(case, seed) for seed in seeds], axis=0)
            ),
        ]
        for case in parts
    )
    print_table([f"Median R², {len(seeds)} seeds", "from all traffic", "from the fleet's sums alone"], rows)


if __name__ == "__main__":
    main()
