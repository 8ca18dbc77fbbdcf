import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dgbo_ros.core.network.masks import EXACT, FixedPoint, SumOverflow
from dgbo_ros.tuning.optimisers.papers.pooling import pooled
from dgbo_ros.tuning.optimisers.papers.tracking import adam_direction, plain_direction, track_gradient
from support.graphs import graph_of, graphs
from support.protocols import run_protocol, tapped


@given(graphs, st.lists(st.floats(-1e300, 1e300), min_size=8, max_size=8))
def test_a_sum_of_any_sizes_is_exact_and_its_rounds_are_counted_right(graph, values):
    def protocol(fleet):
        return float((yield from fleet.sum("test", values[fleet.rank]))), fleet.rounds

    results, depth = run_protocol(graph, protocol)
    assert set(results.values()) == {(math.fsum(values[: len(graph.agents)]), depth)}


@given(graphs, st.sampled_from([1e-200, 1.0, 3e17]))
def test_a_scaled_sum_is_the_same_everywhere_and_close(graph, scale):
    values = scale * np.random.default_rng(0).normal(size=(len(graph.agents), 2, 5))
    results, _ = run_protocol(graph, lambda fleet: fleet.sum("test", values[fleet.rank], scale))
    assert len({total.tobytes() for total in results.values()}) == 1
    np.testing.assert_allclose(results["a0"], values.sum(axis=0), rtol=0, atol=1e-11 * scale)


@pytest.mark.parametrize("form", [EXACT, FixedPoint.for_scale(1.0)])
def test_masks_that_cancel_leave_the_sum_alone(form):
    mask = np.random.default_rng(0).integers(-(2**63), 2**63, 2 * form.width)
    unmask = form.add(~mask, form.encode(np.full(2, 2.0**form.exponent), 2))  # two's complement
    first, second = form.encode(np.array([1.5, -7.0]), 2), form.encode(np.array([0.25, 3.0]), 2)
    assert form.decode(form.add(form.add(first, mask), form.add(second, unmask))).tolist() == [1.75, -4.0]


@pytest.mark.parametrize("value", [1e7, -1e7, math.inf, math.nan])
def test_overflow_is_an_error(value):
    with pytest.raises(SumOverflow):
        run_protocol(graph_of(3), lambda fleet: fleet.sum("test", value, scale=1.0))


@given(graphs, st.sampled_from([None, 1.0]))
def test_masks_leave_the_total_exact_and_never_come_twice(graph, scale):
    parts = []

    def protocol(fleet):
        yield from fleet.mask(bytes([fleet.rank]) * 32)
        for _ in range(2):
            total = yield from tapped(fleet.sum("test", [fleet.rank, -0.25], scale), parts)
        return total.tolist()

    size = len(graph.agents)
    assert list(run_protocol(graph, protocol)[0].values()) == [[size * (size - 1) / 2, -size / 4]] * size
    words = [word for part in parts if not part.total for word in part.words.tolist()]
    assert len(set(words)) == len(words) == 2 * (size - 1) * 2 * (33 if scale is None else 1)


@given(graphs, st.lists(st.integers(0, 2**26 - 1) | st.integers(0, 9), min_size=24, max_size=24))
def test_pooled_numbers_are_all_found_and_the_totals_do_not_show_whose_they_are(graph, numbers):
    size, totals = len(graph.agents), []
    for shift in (0, 1):
        sent = []

        def protocol(fleet, shift=shift, sent=sent):
            first = 3 * ((fleet.rank + shift) % size)
            return tapped(pooled(fleet, "test", numbers[first : first + 3], 3), sent)

        assert list(run_protocol(graph, protocol)[0].values()) == [sorted(set(numbers[: 3 * size]))] * size
        totals.append([part.words.tolist() for part in sent if part.total])
    assert totals[0] == totals[1]


@pytest.mark.parametrize("form", ["line", {"erdos_renyi": 0.4, "directed": True}])
@pytest.mark.parametrize(("direction", "tolerance"), [(plain_direction, 1e-6), (adam_direction, 5e-3)])
def test_tracking_finds_the_sums_minimum_within_the_box(form, direction, tolerance):
    centres, weights = np.array([[0.1, 1.5], [0.9, 1.0], [0.4, 2.0], [0.2, 0.9]]), np.array([1, 3, 2, 0.5])

    def protocol(fleet):
        def gradient(x):
            return weights[fleet.rank] * (x - centres[fleet.rank])

        start = np.full((1, 2), fleet.rank / 4)
        return track_gradient(fleet, gradient, lambda x: x.clip(0, 1), start, direction(), 0.01, 1200)

    results, _ = run_protocol(graph_of(4, form), protocol)
    for estimate in results.values():
        assert estimate[0] == pytest.approx([weights @ centres[:, 0] / weights.sum(), 1], abs=tolerance)
