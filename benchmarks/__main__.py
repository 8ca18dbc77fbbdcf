"""Runs the benchmarks, and writes their figures into docs/benchmarks.md: `make bench`.

The page marks the place for each with `<!-- bench: MODULE ARGUMENTS -->` and `<!-- end -->`.
"""

import argparse
import os
import re
import subprocess
import sys
from functools import partial

from benchmarks.ledger import ROOT, fingerprint, remembered

PAGE = ROOT / "docs" / "benchmarks.md"
BLOCK = re.compile(r"(?P<mark><!-- bench: (?P<command>.+?) -->\n)(?P<text>.*?)<!-- end -->", re.DOTALL)
_QUICK = ["calibration", "validation", "broken_robots", "hidden_limits d-bo random", "faults", "leaks d-bo"]


def output_of(command: str) -> str:
    print(f"python -m benchmarks.{command}", flush=True)
    paths = filter(None, [str(ROOT / "test"), os.environ.get("PYTHONPATH")])
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(paths),
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }
    arguments = [sys.executable, "-m", *map(os.path.expandvars, f"benchmarks.{command}".split())]
    finished = subprocess.run(
        arguments, cwd=ROOT, env=environment, check=True, text=True, stdout=subprocess.PIPE
    )
    return finished.stdout.strip()


def rewritten(page: str, outputs: dict[str, str]) -> str:
    def replacement(block: re.Match[str]) -> str:
        output = outputs.get(block["command"])
        return block[0] if output is None else f"{block['mark']}{output}\n<!-- end -->"

    return BLOCK.sub(replacement, page)


def update_page(commands: list[str]) -> list[str]:
    """Returns the commands that failed. Their blocks stay as they are."""
    failed, version = [], fingerprint("benchmarks/*.py")
    for command in commands:
        if unset := [name for name in re.findall(r"\$(\w+)", command) if not os.environ.get(name)]:
            print(f"Skipped, since {unset[0]} is not set: {command}")
            continue
        try:
            output = remembered(f"output of {command} at {version}", partial(output_of, command))
        except subprocess.CalledProcessError:
            failed.append(command)
        else:
            PAGE.write_text(rewritten(PAGE.read_text(), {command: output}))
    return failed


def main() -> None:
    commands = [block["command"] for block in BLOCK.finditer(PAGE.read_text())]
    modules = sorted({command.split()[0] for command in commands})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", help=f"any of {', '.join(modules)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="print a few with one seed, and leave the page")
    arguments = parser.parse_args()
    if unknown := set(arguments.modules) - set(modules):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    if arguments.quick:
        for command in _QUICK:
            print(output_of(f"{command} --seeds 1"), end="\n\n")
        return
    wanted = arguments.modules or modules
    if failed := update_page([command for command in commands if command.split()[0] in wanted]):
        sys.exit(f"These failed, and are tried again next time: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
