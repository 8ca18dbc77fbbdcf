"""What a calibrator's answers say by themselves, without a model."""

import itertools
from collections.abc import Sequence

import networkx as nx

from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import BETTER, SAME, WORSE, Trial, rejected_settings


def open_pairs(trials: Sequence[Trial]) -> list[tuple[Setting, Setting]]:
    """The pairs of usable settings whose order follows from no chain of answers."""
    spoiled = [*rejected_settings(trials), *(trial.setting for trial in trials if trial.failure)]
    settings = {tuple(trial.setting.values()): trial.setting for trial in trials}
    graph = nx.DiGraph()
    graph.add_nodes_from(settings)
    for trial in trials:
        if judgement := trial.judgement:
            own, other = tuple(trial.setting.values()), tuple(judgement.against.values())
            if judgement.preference in (BETTER, SAME):
                graph.add_edge(own, other)
            if judgement.preference in (WORSE, SAME):
                graph.add_edge(other, own)
    beats = {key: nx.descendants(graph, key) for key, setting in settings.items() if setting not in spoiled}
    return [
        (settings[a], settings[b])
        for a, b in itertools.combinations(beats, 2)
        if a not in beats[b] and b not in beats[a]
    ]
