"""Opens bags under a progress bar."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from dgbo_ros.core.recording.bags import Bag

_LARGE = 50_000_000  # bytes, from which progress is also shown without a terminal


@contextmanager
def reading(paths: Sequence[Path]) -> Iterator[Bag]:
    console, total = Console(stderr=True), sum(file.stat().st_size for file in Bag(*paths).files)
    columns = (TextColumn("Reading"), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task, done = progress.add_task("", total=total), 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            progress.update(task, completed=done)
            if (
                total > _LARGE
                and not console.is_terminal
                and 10 * done // total > 10 * (done - count) // total
            ):
                console.print(f"  read {min(done / total, 1):.0%}")

        yield Bag(*paths, advance=advance)
