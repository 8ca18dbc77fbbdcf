"""Two rovers with an agent each, tuned in real time: `PYTHONPATH=test python -m benchmarks.rovers`."""

import json
import tempfile
from pathlib import Path

from support import loopback


def main():
    loopback.confine()
    from support.processes import started
    from support.rig import arm, operator
    from support.rovers import rover_study, rovers, write

    with tempfile.TemporaryDirectory() as name, rovers("a", "b"), operator() as console:
        folder = Path(name)
        study = write(folder / "s.yaml", rover_study("ab", budget=16, validate=3, max_step=0.3))
        with (
            started("run", study, "--ros", "--agent=a", "--record", "--out", folder / "a") as first,
            started("run", study, "--ros", "--agent=b", "--record", "--out", folder / "b") as second,
        ):
            for agent in "ab":
                arm(console, agent)
            for process in (first, second):
                errors = process.communicate()[1]
                assert process.returncode == 0, errors
        result = json.loads((folder / "a" / "result.json").read_text())
        with started("replay", folder / "a", folder / "b") as replay:
            errors = replay.communicate()[1]
            assert replay.returncode == 0, errors
    if (figures := result.get("validation")) and figures["start"] is not None:
        print(
            f"In validation, the summed path error is {figures['answer']:.3f} m with the answer "
            f"and {figures['start']:.3f} m with the start."
        )
    else:
        print(result["message"])


if __name__ == "__main__":
    main()
