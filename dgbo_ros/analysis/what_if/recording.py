"""Which what-ifs a recording allows."""

from collections.abc import Mapping, Sequence

from dgbo_ros.analysis.replay.commands import is_replayable
from dgbo_ros.analysis.replay.transcript import Transcript
from dgbo_ros.analysis.report.elements import in_natural_order
from dgbo_ros.analysis.what_if.findings import WhatIf
from dgbo_ros.analysis.what_if.formation import in_formation
from dgbo_ros.analysis.what_if.lanes import in_traffic, on_lap
from dgbo_ros.core.storage.journal import Entry


def what_ifs(
    transcript: Transcript, journals: Mapping[str, list[Entry]], overrides: Sequence[str]
) -> list[WhatIf]:
    """One for a formation, and otherwise one for each vehicle that has driven."""
    agents = in_natural_order(agent for agent in transcript.descriptions if is_replayable(transcript, agent))
    if "formation" in transcript.descriptions[agents[0]]:
        return [in_formation(transcript, agents, journals, overrides)]
    found = []
    for agent in agents:
        description, records = transcript.descriptions[agent], transcript.driving[agent]
        if description["real"]:
            found.append(on_lap(agent, records, overrides))
        else:
            starts = [entry for entry in journals.get(agent, []) if entry["kind"] == "start"]
            objective = starts[-1]["objective"] if starts else {}
            own = objective.get("experiment") or objective
            found.append(in_traffic(agent, description["controller"], own, records, overrides))
    return [each for each in found if each]
