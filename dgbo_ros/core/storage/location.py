"""Which folder under `runs/` is a study's. A hidden file in each run's folder names its study."""

import json
import os
from collections.abc import Callable
from pathlib import Path

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.shipped import shipped_studies
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, writing

STUDY_FILE = ".dgbo_study.json"
STUDY_FILE_FORMAT = 1


class Location:
    """A run's folder: `out` if that is given, and otherwise the study's own under `runs/`.

    That is `runs/<study>` for the first study of its name. `hash_mapping` identifies one without a file.
    """

    def __init__(
        self, document: Document, out: str | os.PathLike[str] | None, hash_mapping: Callable[[], str]
    ) -> None:
        self._study: Path | str
        if document.path is None:
            self._study = f"mapping {hash_mapping()}"
        elif document.path == shipped_studies().get(document.name):
            self._study = f"shipped study {document.name}"
        else:
            self._study = document.folder.resolve() / document.path.name
        self._is_chosen = out is not None
        self._usual = Path("runs", document.name).absolute()
        self.folder = self._default_folder() if out is None else Path(out).expanduser().absolute()

    def notices(self, resumes: bool) -> list[str]:
        """What the user may not expect about whose folder this is."""
        owner = _study_of(self.folder)
        if owner is None and not self._is_chosen and self.folder != self._usual:
            return [
                f"{self._usual} holds the run of another study ({_study_of(self._usual)}), so this one is "
                f"kept in {self.folder}. To go on with that run instead, give its folder as --out."
            ]
        if resumes and owner is None:
            return [
                f"The run in {self.folder} does not say which study it belongs to, and is taken to be this "
                "one's. If it is not, or if its objective has been edited since, add --fresh."
            ]
        if resumes and isinstance(owner, Path) and owner != self._study:
            return [f"The run in {self.folder} was started with another study file, {owner}."]
        return []

    def claim(self, resumes: bool) -> None:
        """A run stays with the study that began it, unless that file has been moved or deleted."""
        owner = _study_of(self.folder)
        is_others = owner not in (None, self._study)
        if is_others and not self._is_chosen:
            raise InputError(
                f"{self.folder}: another study has just taken this folder. Run the command again."
            )
        is_gone = isinstance(owner, Path) and not owner.exists()
        if is_others and resumes and not is_gone:
            return
        record = {"format": STUDY_FILE_FORMAT, "study": str(self._study)}
        if isinstance(self._study, Path):
            record["relative"] = os.path.relpath(self._study, self.folder)
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        replace_file(self.folder / STUDY_FILE, json.dumps(record) + "\n", private=True)

    def _default_folder(self) -> Path:
        usual = self._usual
        # All are looked at, since a moved project may no longer suggest the name that its run was given.
        others = [path for path in sorted(usual.parent.glob("*")) if path.name.startswith(f"{usual.name}_")]
        for folder in (usual, *others):
            if _study_of(folder) == self._study:
                return folder
        if _study_of(usual) is None:
            return usual
        names = [self._study.parent.name] if isinstance(self._study, Path) else []
        names += [str(number) for number in range(2, len(others) + 3)]
        folders = (usual.with_name(f"{usual.name}_{name}") for name in names)
        return next(folder for folder in folders if not folder.exists())


def _study_of(folder: Path) -> Path | str | None:
    """Its file, or else its description. None for a new folder, and for a run of release 0.1."""
    path = folder / STUDY_FILE
    try:
        record = json.loads(path.read_bytes())
        version, study = int(record["format"]), str(record["study"])
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(f"{path}: is damaged. Delete it, and the run will resume.") from None
    if version > STUDY_FILE_FORMAT:
        raise InputError(f"{path}: has format {version}, from a newer dgbo_ros. Upgrade to open it.")
    if "relative" not in record:
        return study
    # A project that was moved or copied has taken its study along.
    moved = Path(os.path.normpath(folder / record["relative"]))
    return moved if moved.is_file() else Path(study)
