"""`<agent>/rides/`: what a person is shown of each ride. A trace is a stored format."""

import json
import sys
from pathlib import Path

from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.core.web.files import PICTURE_TYPES
from dgbo_ros.tuning.objectives.objective import Ride

TRACE_FORMAT = 1


def keep_ride(folder: Path, step: int, ride: Ride) -> str | None:
    """Returns the file's name. A picture is copied, since the next ride may overwrite it."""
    if ride.trace:
        name, content = f"{step}.json", json.dumps({"format": TRACE_FORMAT, **ride.trace}).encode()
    elif ride.picture and (picture := _read_picture(Path(ride.picture))) is not None:
        name, content = f"{step}{Path(ride.picture).suffix.lower()}", picture
    else:
        return None
    with writing(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
    replace_file(folder / name, content, private=True)
    return name


def _read_picture(path: Path) -> bytes | None:
    """A bad picture must not cost the ride."""
    cause: object = f"its name must end in one of {', '.join(PICTURE_TYPES)}"
    if path.suffix.lower() in PICTURE_TYPES:
        try:
            return path.read_bytes()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
    print(f"dgbo: the picture {str(path)!r} cannot be shown ({cause}).", file=sys.stderr)
    return None
