"""The first step after an edit of the study. Its sums need every agent, so all copies must agree."""

from typing import Any

import numpy as np

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent.validation import withdrawn_trials
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.state.decisions import StudyChanged


def take_up_edit(optimiser: Optimiser[Any], fleet: Fleet) -> Program[StudyChanged]:
    """The agent that knows the most public settings shares them. An answer stands only if all have it."""
    space, legacy = optimiser.space, optimiser.observations.state.legacy
    settings = [each for each in legacy.settings if space.holds(each)]
    has_answer = legacy.answer is not None and space.holds(legacy.answer)
    own_counts = len(settings) * (np.arange(fleet.size) == fleet.rank)
    own = [not has_answer, withdrawn_trials(optimiser.observations), *own_counts]
    lacking, withdrawn, *counts = (yield from fleet.sum("legacy", own, scale=1.0)).astype(int).tolist()

    points = np.zeros((max(counts), space.width))
    if len(points):
        if fleet.rank == np.argmax(counts):
            points[: len(settings)] = space.encode(settings)[: len(points)]
        points = yield from fleet.sum("public settings", points, scale=1.0)
    answer = None
    if not lacking:
        point = space.encode([legacy.answer])[0] if legacy.answer else np.zeros(space.width)
        answer = space.encoded_setting((yield from fleet.adopt("answer", point)))
    return StudyChanged(tuple(map(space.encoded_setting, points)), answer, withdrawn)
