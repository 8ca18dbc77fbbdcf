import numpy as np
import pytest

from dgbo_ros.formation.control.splitting import ByEdge, ByNeighbourhood, Received

HEARS = [[1], [0, 2, 3], [1, 3], [1, 2]]


@pytest.mark.parametrize("kind", [ByEdge, ByNeighbourhood])
def test_admm_reaches_the_central_optimum(kind):
    """Each vehicle pays |plan - wish|², and 3 |plan - neighbour's plan - offset|² for each neighbour."""
    wishes, slots = np.random.default_rng(0).standard_normal((2, 4, 2, 2)) @ [1, 1j]
    parts, plans = [kind(len(others), 2, 3.0, 5.0) for others in HEARS], wishes.copy()
    for _ in range(300):
        runs = [part.iterate(plans[own], slots[own] - slots[HEARS[own]]) for own, part in enumerate(parts)]
        pulls, attractions = [next(run) for run in runs], []
        while not attractions:
            heard = [
                Received(plans[others], np.array([pulls[other][HEARS[other].index(own)] for other in others]))
                for own, others in enumerate(HEARS)
            ]
            for own, run in enumerate(runs):
                try:
                    pulls[own] = run.send(heard[own])
                except StopIteration as end:
                    attractions.append(end.value)
        plans = np.array(
            [
                (2 * wishes[own] + weight * target) / (2 + weight)
                for own, (weight, target) in enumerate(attractions)
            ]
        )

    laplacian = np.array(
        [
            [len(others) * (own == other) - (other in others) for other in range(4)]
            for own, others in enumerate(HEARS)
        ]
    )
    assert plans == pytest.approx(
        slots + np.linalg.solve(np.eye(4) + 6 * laplacian, wishes - slots), abs=1e-6
    )
    assert max(part.primal_residual + part.dual_residual for part in parts) < 1e-6
