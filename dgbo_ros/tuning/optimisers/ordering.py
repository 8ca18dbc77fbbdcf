"""What a calibrator's answers say by themselves, without a model."""

import itertools
from collections.abc import Sequence

import networkx as nx

from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Trial


def unacceptable(trials: Sequence[Trial]) -> list[Setting]:
    said = ((trial.setting, trial.judgement) for trial in trials if trial.judgement)
    return [
        setting
        for own, judgement in said
        for setting, rejected in zip((own, judgement.against), judgement.unacceptable, strict=True)
        if rejected
    ]


def open_pairs(trials: Sequence[Trial]) -> list[tuple[Setting, Setting]]:
    """The pairs of usable settings whose order follows from no chain of answers."""
    spoiled = [*unacceptable(trials), *(trial.setting for trial in trials if trial.failure)]
    settings = {tuple(trial.setting.values()): trial.setting for trial in trials}
    graph = nx.DiGraph()
    graph.add_nodes_from(settings)
    for trial in trials:
        if trial.judgement and trial.judgement.verdict is not None:
            own, other = tuple(trial.setting.values()), tuple(trial.judgement.against.values())
            graph.add_edges_from(
                [(own, other)] * (trial.judgement.verdict <= 0)
                + [(other, own)] * (trial.judgement.verdict >= 0)
            )
    beats = {key: nx.descendants(graph, key) for key, setting in settings.items() if setting not in spoiled}
    return [
        (settings[a], settings[b])
        for a, b in itertools.combinations(beats, 2)
        if a not in beats[b] and b not in beats[a]
    ]
