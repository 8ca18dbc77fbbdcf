from hypothesis import strategies as st

from dgbo_ros.core.network.graph import GraphSettings


def graph_of(count, form="ring", seed=0):
    return GraphSettings.model_validate(form).build([f"a{index}" for index in range(count)], seed)


SHAPES = ["ring", "line", "star", "complete", {"shape": "ring", "directed": True}]
RANDOM = [{"erdos_renyi": 0.3}, {"erdos_renyi": 0.4, "directed": True}]
graphs = st.builds(graph_of, st.integers(1, 8), st.sampled_from(SHAPES + RANDOM), st.integers(0, 100))
