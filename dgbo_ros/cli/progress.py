"""The progress display: a bar per agent on a terminal, and a few plain lines elsewhere."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from dgbo_ros.core.status import Status
from dgbo_ros.tuning.embedded import Observer

_MOST_BARS = 24


@contextmanager
def show_progress(budgets: dict[str, int], plain: bool, unit: str = "experiments") -> Iterator[Observer]:
    """`plain` leaves the terminal free for links and prompts."""
    console = Console()
    if plain or not console.is_terminal or len(budgets) > _MOST_BARS:
        yield _plain_lines(budgets, unit)
        return
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, TextColumn("{task.fields[doing]}"), console=console, transient=True) as progress:
        tasks = {
            agent: progress.add_task(agent, total=budget, doing="starting")
            for agent, budget in budgets.items()
        }

        def observe(status: Status) -> None:
            if status.agent not in tasks:
                return  # a coordinator
            doing = f"waiting for {status.waiting_for}" if status.waiting_for else status.state
            failed = f" ({status.failed} failed)" if status.failed else ""
            progress.update(tasks[status.agent], completed=status.experiments, doing=doing + failed)

        yield observe


def _plain_lines(budgets: dict[str, int], unit: str) -> Observer:
    done, total, tenths = dict.fromkeys(budgets, 0), sum(budgets.values()), 0

    def observe(status: Status) -> None:
        nonlocal tenths
        done[status.agent] = status.experiments
        count = sum(done.values())
        if 10 * count // total > tenths:
            tenths = 10 * count // total
            print(f"  {count} of {total} {unit}", flush=True)

    return observe
