"""Reads one run from its folder, its agents' folders and its bags."""

from collections.abc import Sequence
from pathlib import Path

from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.storage.files import is_output
from dgbo_ros.core.storage.journal import find_journals, read_journal
from dgbo_ros.core.storage.result_reader import read_result
from dgbo_ros.tuning.state.journal_codec import fold, without_departed


def source_path(text: str) -> Path:
    """A result stands for its folder."""
    path = Path(text).expanduser()
    return path.parent if path.name == "result.json" else path


def read_run(paths: Sequence[Path], bag: Bag | None = None) -> RunData:
    """`bag` holds the bags among `paths`. Raises InputError unless all are parts of one run."""
    data = RunData(paths[0].resolve().name)
    journals = list(dict.fromkeys(file.resolve() for path in paths for file in find_journals(path)))
    _take_journals(data, journals)
    if bag and bag.files:
        for recorded in bag:
            data.take(recorded, bag.decoded)
        data.check_published()
        data.notes += bag.notes
    if data.is_empty:
        held = (
            f"no odometry and no topic of dgbo_ros, only {bag.holdings()}"
            if bag and bag.files
            else "no run and no bag"
        )
        raise InputError(
            f"{paths[0]}: holds {held}. Name a run's folder, an agent's, or a bag of a run or a robot."
        )
    _take_result(data, journals)
    return data


def _take_journals(data: RunData, journals: list[Path]) -> None:
    # An edit of one run's study says nothing of another run's journals, which must be refused.
    folders = {path.parents[1] for path in journals}
    present = {
        path
        for at in folders
        for path in without_departed([each for each in journals if each.parents[1] == at])
    }
    for path in journals:
        entries = read_journal(path)
        if entries and path not in present:
            data.notes.append(
                f"{path.parent.name} has not run the study since its last edit, and is left out."
            )
        elif entries and entries[0]["kind"] == "start":
            data.take_state(fold(entries, path))
            data.earlier_editions += [entry["shared"] for entry in entries if entry["kind"] == "start"]
        elif entries:
            data.take_drive(entries)


def _take_result(data: RunData, journals: list[Path]) -> None:
    """Only if it speaks of the very agents whose journals were read."""
    folders = {path.parents[1] for path in journals}
    path = folders.pop() / "result.json" if len(folders) == 1 else None
    if path and is_output(path, "tuning result", "formation result"):
        result = read_result(path)
        if result.get("agents", {}).keys() <= {*data.states, *data.drives}:
            data.result = result
