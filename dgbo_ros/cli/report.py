"""dgbo report"""

import sys
from argparse import ArgumentParser, Namespace

from dgbo_ros.analysis.report import page
from dgbo_ros.analysis.report.sources import read_run, source_path
from dgbo_ros.cli.bag_progress import reading
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.storage.journal import find_journals


def register(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", metavar="DIR_OR_BAG", help="a run's folder, an agent's, or bags"
    )
    parser.add_argument("--out", metavar="FILE.html", help="default: DIR/report.html, or <bag>.html here")
    parser.add_argument(
        "--cost",
        action="append",
        default=[],
        metavar="FORMULA",
        help="also show the answer under this cost, such as 'time + 40 * path_error'",
    )
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    paths = [source_path(each) for each in arguments.sources]
    is_folder = paths[0].is_dir() and any(map(find_journals, paths))
    usual = paths[0] / "report.html" if is_folder else f"{paths[0].resolve().stem}.html"
    out = page.check_page_path(arguments.out or usual)
    with reading(paths) as bag:
        data = read_run(paths, bag)
    with one_blas_thread():
        page.save_page(out, page.content(data, arguments.cost))
    for note in data.notes:
        print(f"dgbo: warning: {note}", file=sys.stderr)
    print(f"Report: {out.absolute()}")
