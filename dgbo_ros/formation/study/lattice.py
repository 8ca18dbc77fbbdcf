"""The cheapest path through a sequence of grids, by dynamic programming, computed in short slices."""

from collections.abc import Callable, Generator, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array

T = TypeVar("T")
Work = Generator[None, None, T]
"""A computation that pauses often, so that a vehicle can spread it over its control steps."""
Moves = Mapping[int, float]
"""The cost of each change of an index from one step to the next."""

_SLICE = 100  # steps


def finish(work: Work[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def cheapest_path(
    costs_at: Callable[[int], Array], steps: int, row_moves: Moves, column_moves: Moves
) -> Work[NDArray[np.int_]]:
    """The row and the column in each step, as an array of two rows."""
    total = costs_at(0)
    totals = [total.astype(np.float32)]
    for step in range(1, steps):
        total = _after_moves(_after_moves(total, row_moves).T, column_moves).T + costs_at(step)
        total -= total.min()  # so that single precision is enough to remember it
        totals.append(total.astype(np.float32))
        if step % _SLICE == 0:
            yield
    row, column = map(int, np.unravel_index(totals.pop().argmin(), total.shape))
    path = [(row, column)]
    for step, earlier in enumerate(reversed(totals)):
        _, row, column = min(
            (earlier.item(row - down, column - across) + row_cost + column_cost, row - down, column - across)
            for down, row_cost in row_moves.items()
            if 0 <= row - down < total.shape[0]
            for across, column_cost in column_moves.items()
            if 0 <= column - across < total.shape[1]
        )
        path.append((row, column))
        if step % (5 * _SLICE) == 0:
            yield
    return np.array(path[::-1]).T


def _after_moves(total: Array, moves: Moves) -> Array:
    """The least cost of reaching each row with one of these moves."""
    rows = len(total)
    best = np.full_like(total, np.inf)
    for move, cost in moves.items():
        if abs(move) < rows:
            reached = best[max(move, 0) : rows + min(move, 0)]
            np.minimum(reached, total[max(-move, 0) : rows - max(move, 0)] + cost, out=reached)
    return best
