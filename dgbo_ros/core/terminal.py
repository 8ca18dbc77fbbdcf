"""Tables and progress in the terminal."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from dgbo_ros.core.notices import printable
from dgbo_ros.core.process import discard_output
from dgbo_ros.core.status import Observer, Status

_MOST_BARS = 24


def print_aligned(rows: Mapping[str, object]) -> None:
    width = max(map(len, rows), default=0)
    for name, text in rows.items():
        print(printable(f"  {name:<{width}}  {text}"))


@contextmanager
def show_progress(budgets: dict[str, int], plain: bool, unit: str) -> Iterator[Observer]:
    """A bar per agent on a terminal, or else a few lines. `plain` leaves room for links and prompts."""
    console = Console()
    if plain or not console.is_terminal or len(budgets) > _MOST_BARS:
        yield _plain_lines(budgets, unit)
        return
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, TextColumn("{task.fields[doing]}", markup=False), console=console, transient=True
    ) as progress:
        tasks = {
            agent: progress.add_task(agent, total=budget, doing="starting")
            for agent, budget in budgets.items()
        }

        def observe(status: Status) -> None:
            if status.agent not in tasks:
                return  # a coordinator
            doing = f"waiting for {status.waiting_for}" if status.waiting_for else status.state
            failed = f" ({status.failed} failed)" if status.failed else ""
            progress.update(
                tasks[status.agent], completed=status.experiments, doing=printable(doing) + failed
            )

        yield observe


def _plain_lines(budgets: dict[str, int], unit: str) -> Observer:
    done = dict.fromkeys(budgets, 0)
    total = sum(budgets.values())
    tenths = 0

    def observe(status: Status) -> None:
        nonlocal tenths
        done[status.agent] = status.experiments
        count = sum(done.values())
        if 10 * count // total > tenths:
            tenths = 10 * count // total
            try:
                print(f"  {count} of {total} {unit}", flush=True)
            except BrokenPipeError:
                discard_output()  # a run does not end for want of a reader

    return observe
