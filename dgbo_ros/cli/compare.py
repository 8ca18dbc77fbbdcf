"""dgbo compare"""

from argparse import ArgumentParser, Namespace
from itertools import zip_longest
from textwrap import wrap

from dgbo_ros.analysis.comparison import Comparison
from dgbo_ros.analysis.report.page import check_page_path, save_page
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.sources import read_run, source_path
from dgbo_ros.cli.bag_progress import reading
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import printable
from dgbo_ros.core.storage.journal import find_journals

_WIDEST = 44  # characters; a longer cell is folded


def register(parser: ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="two or more runs' folders, or their bags")
    parser.add_argument("--out", metavar="FILE.html", help="also write a page, with the progress as plots")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    if len({source_path(each).resolve() for each in arguments.runs}) < 2:
        raise InputError("give two or more different runs to compare. For one, use `dgbo report`.")
    out = arguments.out and check_page_path(arguments.out)
    comparison = Comparison({each: _read(each) for each in arguments.runs})
    _print_tables(list(comparison.runs), comparison.tables())
    if comparison.warning:
        print(f"\n{comparison.warning}")
    if out:
        save_page(out, comparison.content())
        print(f"\nPage: {out.absolute()}")


def _read(source: str) -> RunData:
    """Where there are journals, the bags add nothing that is compared."""
    paths = [source_path(source)]
    if find_journals(paths[0]):
        return read_run(paths)
    with reading(paths) as bag:
        return read_run(paths, bag)


def _print_tables(names: list[str], tables: dict[str, list[list[str]]]) -> None:
    folded = {title: [line for row in rows for line in _folded(row)] for title, rows in tables.items()}
    header = _folded(["", *names])
    lines = [*header, *(line for each in folded.values() for line in each)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for title, part in {"": header, **folded}.items():
        if title:
            print(f"\n{title}" if part else f"\n{title}: nothing.")
        for line in part:
            print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())


def _folded(row: list[str]) -> list[list[str]]:
    label, *cells = map(printable, row)
    return [[*line] for line in zip_longest([label], *(wrap(cell, _WIDEST) for cell in cells), fillvalue="")]
