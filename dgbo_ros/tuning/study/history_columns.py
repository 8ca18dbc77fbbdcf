"""What the columns of a history mean, also in the trial tables of Optuna and Ax."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from dgbo_ros.core.config.text import loosely
from dgbo_ros.core.config.units import is_unit, split_unit
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import HIDDEN_CONSTRAINTS
from dgbo_ros.core.notices import warn_once

METRIC, OTHER = "metric.", "other."
_OPTUNA_PREFIXES = ("params_", "Param ")  # of `trials_dataframe`, and of the dashboard's download
_OPTUNA_METRIC_PREFIXES = ("values_", "user_attrs_")
_OPTUNA_VALUE = re.compile(r"values?([_ ].+)?|objective \d+", re.IGNORECASE)
_OPTUNA_CONSTRAINTS = re.compile(r"(system|user)_attrs_constraints?", re.IGNORECASE)
_AX_BOOKKEEPING = re.compile(
    r"|index|unnamed:0|trialindex|armname|trialstatus|generation(method|node)|(status|fail)?reason|isfeasible"
)
_WORD = re.compile(r"[^\W\d_]+")
_FIRST_WORD = re.compile(rf"[#\s]*({_WORD.pattern})\s*(?:[\[(](.*)[\])]|[\W_]?\s*(.*))", re.DOTALL)


@dataclass(frozen=True)
class Dialect:
    """The names of columns, as the header spells them."""

    objectives: Sequence[str] = ()
    """Those that another tool optimised. One of them is the cost, unless a formula gives that."""
    state: str | None = None
    """Says whether a trial has ended, and how."""
    feasible: str | None = None
    constraint_list: str | None = None
    """Holds all constraints of a trial in one cell."""
    constraints: dict[str, str] = field(default_factory=dict)
    """The constraint that each of these columns holds."""

    @property
    def optional(self) -> list[str]:
        """The columns that say whether a trial was acceptable."""
        return [*filter(None, (self.feasible, self.constraint_list)), *self.constraints]


def spellings_of(parameters: Collection[str]) -> dict[str, list[str]]:
    """Optuna's come first, since its own columns may be called like a parameter."""
    taken = set(map(loosely, parameters))
    return {
        name: [*(prefix + name for prefix in _OPTUNA_PREFIXES if loosely(prefix + name) not in taken), name]
        for name in parameters
    }


def spellings_of_metric(name: str, dialect: Dialect, cost: str) -> list[str]:
    """From the likeliest on. `cost` is our own name for the objective's cost."""
    others = dialect.objectives if name == cost else [prefix + name for prefix in _OPTUNA_METRIC_PREFIXES]
    return [METRIC + name, name, *others]


def dialect_of(path: Path, others: Sequence[str], cost: str) -> Dialect:
    """`others` are the columns that hold no parameter, and `cost` is our own name for that column."""
    constraints = _constraints(path, others)
    by_name = {loosely(split_unit(name, suffixes=False)[0]): name for name in others}
    own = [by_name[cost]] if cost in by_name else []
    if "trialstatus" in by_name:
        measures = [name for name in others if not _AX_BOOKKEEPING.fullmatch(loosely(name))]
        objectives = own or [name for name in measures if name not in constraints]
        return Dialect(objectives, by_name["trialstatus"], by_name.get("isfeasible"), constraints=constraints)
    values = [name for name in others if _OPTUNA_VALUE.fullmatch(name)]
    if sum((bool(values), "state" in by_name, "number" in by_name)) >= 2:
        listed = max(filter(_OPTUNA_CONSTRAINTS.fullmatch, others), key=len, default=None)
        return Dialect(own or values, by_name.get("state"), None, listed, constraints)
    return Dialect(constraints=constraints)


def mentions_constraint(column: str) -> bool:
    words = _WORD.findall(column.casefold())
    return any(word in ("con", "cons", "constr") or _means_constraint(word) for word in words)


def _constraint_in(column: str) -> str | None:
    """The NAME in `constraint.NAME`, or in a near miss such as `Constraints: NAME`."""
    name, unit = split_unit(column, suffixes=False)
    match = _FIRST_WORD.fullmatch(name if is_unit(unit) and "." in name else column)
    return (match[2] or match[3] or column) if match and _means_constraint(match[1].casefold()) else None


@lru_cache(maxsize=1000)
def _means_constraint(word: str) -> bool:
    is_near = difflib.get_close_matches(word, ["constraint"], cutoff=0.85)
    return bool(is_near) and word not in ("constant", "constants", "constrained")


def _constraints(path: Path, columns: Sequence[str]) -> dict[str, str]:
    found = {column: name for column in columns if (name := _constraint_in(column))}
    if len(found) > HIDDEN_CONSTRAINTS:
        raise InputError(
            f"{path}: has {len(found):,} columns of constraints, above the limit of {HIDDEN_CONSTRAINTS}. "
            "Remove some."
        )
    if len(set(found.values())) < len(found):
        twice = max(found.values(), key=list(found.values()).count)
        raise InputError(f"{path}: there are two columns for the constraint '{twice}'. Remove one.")
    for column in columns:
        is_known = (
            column in found or column.startswith((METRIC, OTHER)) or _OPTUNA_CONSTRAINTS.fullmatch(column)
        )
        if not is_known and mentions_constraint(column):
            warn_once(
                f"{path}: '{column}' is not taken as a constraint. If it is one, name it constraint.NAME."
            )
    return found


def only_objective(path: Path, dialect: Dialect, cost: str) -> str:
    """The column of the cost, whose own name is `cost`."""
    candidates = dialect.objectives
    if len(candidates) > 1:
        raise InputError(
            f"{path}: any of {', '.join(candidates)[:400]} may be the cost. Rename the right one to '{cost}'."
        )
    return candidates[0] if candidates else cost
