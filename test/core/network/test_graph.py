import numpy as np
import pytest
from hypothesis import given

from support.graphs import graph_of, graphs


@given(graphs)
def test_weights_are_doubly_stochastic_and_positive_exactly_on_edges(graph):
    matrix = np.array(
        [[graph.weights(row).get(column, 0) for column in graph.agents] for row in graph.agents]
    )
    np.testing.assert_allclose([matrix.sum(axis=0), matrix.sum(axis=1)], 1)
    expected = [[a == b or graph.has_edge(b, a) for b in graph.agents] for a in graph.agents]
    assert (matrix > 0).tolist() == expected


def test_an_undirected_graph_has_metropolis_weights():
    assert graph_of(4, "star").weights("a2") == pytest.approx({"a0": 0.25, "a2": 0.75})


@pytest.mark.parametrize(
    ("form", "rounds"), [("line", 4), ("star", 2), ({"shape": "ring", "directed": True}, 8)]
)
def test_sums_are_rooted_in_the_middle(form, rounds):
    assert graph_of(5, form).sum_rounds == rounds


def test_a_random_graph_follows_the_seed():
    first, again, other = (graph_of(8, {"erdos_renyi": 0.3}, seed).edges for seed in (1, 1, 2))
    assert first == again != other
