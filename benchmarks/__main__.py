"""Runs every benchmark, and writes its figures into the docs: `make bench`.

A page marks the place for one's output with `<!-- bench: MODULE ARGUMENTS -->` and `<!-- end -->`. All
output is also kept in the ledger, so that a run resumes, and in one file there, for the figures in prose.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.ledger import FOLDER, remembered
from benchmarks.runs import DOCS

_BLOCK = re.compile(r"(<!-- bench: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_IN_PROSE = [
    "big_bag",
    "hosts",
    "rovers",
    "footprint --seeds 2",
    "platoon residuals sharing",
    "peaks default central illustration",
    "peaks paper central-paper --seeds 5",
    "preferences",
    "formation",
    "mpc_step",
    "mpc_scenarios",
]
_WITH_DATA = {"learning_logs": "logs/indy_putnam.csv", "real_vehicles": "tracks/monza_centerline.csv"}
_QUICK = [
    "central paper",
    "leaks d-bo d-bo:unmasked",
    "hidden_limits d-bo",
    "faults",
    "scale help uneven",
    "calibration ls",
]


def output_of(command: str) -> str:
    def measure() -> str:
        print(f"python -m benchmarks.{command}", flush=True)
        environment = {
            **os.environ,
            "PYTHONPATH": "test",
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
        }
        arguments = [sys.executable, "-m", *f"benchmarks.{command}".split()]
        return subprocess.run(
            arguments, env=environment, check=True, text=True, stdout=subprocess.PIPE
        ).stdout.strip()

    return remembered(f"output of {command}", measure)


def rewritten(page: str, outputs: dict[str, str]) -> str:
    return _BLOCK.sub(
        lambda block: f"{block[1]}{outputs[block[2]]}\n{block[3]}" if block[2] in outputs else block[0], page
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a few, with one seed; the docs stay as they are"
    )
    quick, pages = parser.parse_args().quick, sorted(DOCS.glob("*.md"))
    commands = [f"{command} --seeds 1" for command in _QUICK]
    if not quick:
        commands = [block[2] for page in pages for block in _BLOCK.finditer(page.read_text())] + _IN_PROSE
        if data := os.environ.get("DGBO_TEST_DATA"):
            commands += [f"{module} {Path(data, name)}" for module, name in _WITH_DATA.items()]
    outputs, failed = {}, []
    for command in commands:
        try:
            outputs[command] = output_of(command)
        except subprocess.CalledProcessError:
            failed.append(command)
        for page in () if quick else pages:
            page.write_text(rewritten(page.read_text(), outputs))
    summary = FOLDER / ("quick.md" if quick else "all.md")
    summary.write_text("".join(f"## {command}\n\n{output}\n\n" for command, output in outputs.items()))
    print(f"All figures are in {summary}.")
    if failed:
        sys.exit(f"These failed, and are tried again next time: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
