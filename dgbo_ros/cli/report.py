"""dgbo report"""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from dgbo_ros.analysis.report import page
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.cli.bag_progress import reading
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import refuse_overwriting, replace_file, writing
from dgbo_ros.core.storage.journal import find_journals
from dgbo_ros.tuning.state.journal_codec import without_departed


def register(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", metavar="DIR_OR_BAG", help="a run's folder, an agent's, or bags"
    )
    parser.add_argument("--out", metavar="FILE.html", help="default: DIR/report.html, or <bag>.html here")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    paths = [Path(each).expanduser() for each in arguments.sources]
    paths = [path.parent if path.name == "result.json" else path for path in paths]
    journals = [file for path in paths for file in find_journals(path)]
    out = Path(
        arguments.out
        or (paths[0] / "report.html" if journals and paths[0].is_dir() else f"{paths[0].resolve().stem}.html")
    )
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"--out {out}: must be a file whose name ends in .html.")
    refuse_overwriting(out, "report")
    data = RunData(paths[0].resolve().name)
    with reading(paths) as bag:
        for recorded in bag if bag.files else ():
            data.take(recorded, bag.decoded)
    data.notes += bag.notes
    for file in without_departed(journals):
        data.take_journal(file)
    if data.is_empty:
        held = (
            f"holds no odometry and no topic of dgbo_ros, only {bag.holdings()}"
            if bag.files
            else "holds no run and no bag"
        )
        raise InputError(
            f"{paths[0]}: {held}. Name a run's folder, an agent's, or a bag of a run or a robot."
        )
    with suppress(OSError, ValueError):
        data.figures = dict(json.loads((paths[0] / "result.json").read_text()))
    with one_blas_thread():
        html = page.standalone(page.content(data))
    with writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
    replace_file(out, html, private=True)
    for note in data.notes:
        print(f"dgbo: warning: {note}", file=sys.stderr)
    print(f"Report: {out.absolute()}")
