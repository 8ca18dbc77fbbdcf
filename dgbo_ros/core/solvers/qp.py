"""Solvers for a sequence of dense quadratic programs of one size."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol

import daqp
import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.solvers.osqp_result import result_of

UNBOUNDED = 1e30
"""What both solvers take for infinity."""


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimise ½ z' hessian z + gradient' z subject to lower ≤ (z, rows z) ≤ upper."""

    hessian: Array
    gradient: Array
    rows: Array
    lower: Array
    upper: Array

    @classmethod
    def blank(cls, variables: int, rows: int) -> "QuadraticProgram":
        return cls(
            np.zeros((variables, variables)),
            np.zeros(variables),
            np.zeros((rows, variables)),
            np.full(variables + rows, -UNBOUNDED),
            np.full(variables + rows, UNBOUNDED),
        )


class Solver(Protocol):
    def solve(self, program: QuadraticProgram) -> Array | None:
        """The minimiser, or None if there is none or it was not found within the iteration limit."""


class Daqp:
    """A dual active-set method: exact, and the faster one at this size."""

    def __init__(self, max_iterations: int) -> None:
        self._max_iterations = max_iterations

    def solve(self, program: QuadraticProgram) -> Array | None:
        solution, _, status, _ = daqp.solve(
            program.hessian,
            program.gradient,
            program.rows,
            program.upper,
            program.lower,
            np.zeros(len(program.upper), dtype=np.intc),
            iter_limit=self._max_iterations,
        )
        return np.asarray(solution) if status > 0 else None


class Osqp:
    """An operator-splitting method, warm-started from the previous solution.

    With `unfinished`, the last iterate is returned when the iterations run out.
    """

    def __init__(self, max_iterations: int, tolerance: float = 1e-5, unfinished: bool = False) -> None:
        self._max_iterations = max_iterations
        self._tolerance = tolerance
        self._usable = ["solved", "solved inaccurate"]
        if unfinished:
            self._usable.append("maximum iterations reached")
        self._solver: Any = None
        import_module("osqp")  # now, and not in the middle of a control step

    def solve(self, program: QuadraticProgram) -> Array | None:
        if self._solver is None:
            self._set_up(program)
        self._columns[:, 1:] = program.rows.T
        self._solver.update(
            Px=program.hessian[self._triangle],
            Ax=self._columns.ravel(),
            q=program.gradient,
            l=program.lower,
            u=program.upper,
        )
        result = result_of(self._solver)
        return np.array(result.x) if result.info.status in self._usable else None

    def _set_up(self, program: QuadraticProgram) -> None:
        # Imported here because they take longer to load than an experiment takes to run.
        import osqp
        from scipy import sparse

        # Zeros are stored too, since an update cannot change which entries exist.
        size = len(program.gradient)
        self._triangle = np.tril_indices(size)
        self._columns = np.column_stack([np.ones(size), program.rows.T])
        hessian = sparse.csc_matrix(np.triu(np.ones((size, size))))
        hessian.data = program.hessian[self._triangle]
        rows = sparse.csc_matrix(np.vstack([np.eye(size), np.ones_like(program.rows)]))
        rows.data = self._columns.flatten()
        self._solver = osqp.OSQP()
        self._solver.setup(
            hessian,
            program.gradient,
            rows,
            program.lower,
            program.upper,
            verbose=False,
            eps_abs=self._tolerance,
            eps_rel=self._tolerance,
            eps_prim_inf=1e-12,  # the default takes a steep slack for infeasibility
            check_dualgap=False,
            max_iter=self._max_iterations,
            adaptive_rho_interval=50,  # left open, it may be chosen from measured time
        )


SOLVERS: dict[str, Callable[[int], Solver]] = {"daqp": Daqp, "osqp": Osqp}
