"""Finds a journal that has lost steps, before they are driven again and what was learned is overwritten."""

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import is_output
from dgbo_ros.core.storage.folder import earlier_result
from dgbo_ros.core.storage.journal import Entry, read_journal
from dgbo_ros.formation.dynamics.model_file import MODEL_FILE
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import TRAJECTORY_FILE, last_drive


def refuse_lost_records(setup: FormationSetup) -> None:
    journals = {vehicle: read_journal(setup.journal_path(vehicle)) for vehicle in setup.hosted}
    for vehicle, entries in journals.items():
        if evidence := _evidence_of_loss(setup, vehicle, journals):
            path = setup.journal_path(vehicle)
            state = f"holds {_steps(entries)} steps" if path.exists() else "is missing"
            fresh = "--fresh, which moves this run aside"
            if all(is_output(setup.out / name / MODEL_FILE, "model") for name in setup.hosted):
                fresh += f"; with --set model={setup.out} the vehicles keep what they have learned"
            raise InputError(
                f"{path}: {state}, but {evidence}. Nothing was changed. Restore the file, or start again "
                f"with {fresh}."
            )


def _evidence_of_loss(setup: FormationSetup, vehicle: str, journals: dict[str, list[Entry]]) -> str | None:
    entries, folder, result = journals[vehicle], setup.out / vehicle, earlier_result(setup.out)
    if is_output(folder / TRAJECTORY_FILE, "trajectory"):
        rows = (folder / TRAJECTORY_FILE).read_bytes().count(b"\n") - 1
        if rows > _steps(entries):
            return f"its {TRAJECTORY_FILE} shows {rows} steps"
    if reported := result.get("agents", {}).get(vehicle):
        if reported.get("steps", 0) > _steps(entries):
            return f"result.json shows {reported['steps']} steps"
        finished = result["status"] == "finished" and vehicle not in result.get("missing", ())
        if "steps" in reported and finished and not last_drive(entries).finished:
            return "result.json shows that it has finished"
    if _has_driven(entries):
        return None
    if is_output(folder / MODEL_FILE, "model"):
        return f"its {MODEL_FILE} shows that it has driven"
    # All journals are started before any vehicle drives.
    if not entries and any(map(_has_driven, journals.values())):
        return "the other vehicles have driven"
    return None


def _steps(entries: list[Entry]) -> int:
    """In all drives."""
    return sum(len(entry.get("rows", ())) for entry in entries)


def _has_driven(entries: list[Entry]) -> bool:
    return any(entry["kind"] == "drive" for entry in entries)
