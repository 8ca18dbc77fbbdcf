"""Which of a bag's vehicles can have their commands recomputed, and how."""

from collections.abc import Sequence

from dgbo_ros.analysis.replay.command_pairs import CommandPair
from dgbo_ros.analysis.replay.transcript import Transcript
from dgbo_ros.core.recording.topics import CONTROL_TYPE
from dgbo_ros.core.storage.journal import Entry

TOLERANCE = 1e-6  # m/s and rad/s


def is_replayable(transcript: Transcript, agent: str) -> bool:
    description = transcript.descriptions[agent]
    if description["real"]:
        return any(each.type == CONTROL_TYPE for each in transcript.driving[agent])
    return bool(description.get("controller")) or "formation" in description


def is_exact(transcript: Transcript, agent: str) -> bool:
    """In real time, a plan that came a little earlier or later changes a formation's commands."""
    return not transcript.descriptions[agent].get("formation", {}).get("real_time")


def recomputed(
    transcript: Transcript, agent: str, journal: list[Entry], overrides: Sequence[str]
) -> list[CommandPair]:
    from dgbo_ros.analysis.replay import formation, lanes  # loads the solvers

    description, records = transcript.descriptions[agent], transcript.driving[agent]
    if "formation" in description:
        return list(formation.formation_commands(description, records, overrides, journal))
    if description["real"]:
        return list(lanes.lap_commands(records, overrides))
    return list(lanes.lane_commands(description["controller"], records, overrides))
