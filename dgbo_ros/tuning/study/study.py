"""A study, checked as far as is possible without knowing its algorithm or its objectives."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, field_validator, model_validator

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.settings import (
    NonNegative,
    Number,
    Positive,
    Settings,
    Whole,
    check_agent_names,
    validate,
)
from dgbo_ros.core.config.text import suggest, version_of
from dgbo_ros.core.limits import AGENTS, ALL_CHOICES, BUDGET, HIDDEN_CONSTRAINTS, PARAMETERS
from dgbo_ros.core.network.graph import Graph, GraphSettings
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.tuning.study.constraints import Constraint
from dgbo_ros.tuning.study.formulas import Condition, Formula
from dgbo_ros.tuning.study.history import AT_FAULT, COST, FAILURE, columns_among, read_history
from dgbo_ros.tuning.study.parameters import Choice, Parameter, ParameterSettings, Setting, read_value
from dgbo_ros.tuning.study.scoring import OWN_COST, Scoring
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial

_Budget = Annotated[Whole, Field(ge=1, le=BUDGET)]


class AgentSettings(Settings):
    objective: Any = None
    preference: Any = None
    experiment: Any = None
    history: str | None = None
    resource: Annotated[str, Field(pattern=r"^[A-Za-z0-9_ -]+$")] | None = None
    budget: _Budget | None = None
    weight: NonNegative = 1.0

    @model_validator(mode="before")
    @classmethod
    def _allow_bare_name(cls, value: Any) -> Any:
        """A robot's copy of the study only names the others."""
        return {} if value is None else value


class _StudySettings(Settings):
    algorithm: dict[str, Any] = Field(default_factory=dict)
    seed: Annotated[Whole, Field(ge=0)] = 0
    budget: _Budget
    parameters: Annotated[dict[str, ParameterSettings], Field(min_length=1, max_length=PARAMETERS)]
    constraints: tuple[str, ...] = ()
    cost: str | None = None
    limits: Annotated[tuple[str, ...], Field(max_length=HIDDEN_CONSTRAINTS)] = ()
    graph: GraphSettings = GraphSettings(shape="ring")
    agents: Annotated[dict[str, AgentSettings], Field(min_length=1, max_length=AGENTS)]
    hardware: Hardware = Hardware()
    start: dict[str, Any] | None = None
    max_step: Positive | dict[str, Positive] | None = None
    confirm: bool = False
    validations: Annotated[Annotated[Whole, Field(ge=0)] | None, Field(alias="validate")] = None
    patience: Annotated[Number, Field(ge=2)] = 120
    key: str | None = None
    publish_costs: bool = False
    accept_edits: bool = False

    @field_validator("parameters")
    @classmethod
    def _count_choices(cls, parameters: dict[str, ParameterSettings]) -> dict[str, ParameterSettings]:
        count = sum(len(each.choices or ()) for each in parameters.values())
        if count > ALL_CHOICES:
            raise ValueError(
                f"have {count:,} choices in all, above the limit of {ALL_CHOICES:,}. List fewer, or give "
                "numbers as 'low', 'high' and 'step'."
            )
        return parameters

    @field_validator("max_step", mode="before")
    @classmethod
    def _one_form(cls, value: Any) -> Any:
        """Checks only the form that was written, so that an error is not about the other."""
        kind: Any = dict[str, Positive] if isinstance(value, dict) else Positive
        return None if value is None else TypeAdapter(kind).validate_python(value)

    @field_validator("algorithm", mode="before")
    @classmethod
    def _expand_algorithm(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @field_validator("constraints", "limits", mode="before")
    @classmethod
    def _expand_constraints(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value or []


@dataclass(frozen=True)
class Study:
    document: Document
    algorithm: dict[str, Any]
    seed: int
    budget: int
    space: Space
    scoring: Scoring
    graph: Graph
    agents: dict[str, AgentSettings]
    hardware: Hardware
    confirm: bool
    validations: int | None
    """How often the answer is driven at the end, and any start as often. None leaves it to the algorithm."""
    patience: float
    publish_costs: bool
    accept_edits: bool
    """Whether a run goes on although the code of an objective has changed."""
    values_before: Setting
    """What parameters were in the runs from before they were added, where the study says so."""
    robot: str | None = None
    """The one agent that this computer runs, if it is a real robot's."""
    _histories: dict[tuple[Path, bool], tuple[object, Sequence[Trial]]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )
    """By file and by whether it is read for preferences: the file's version, and its trials."""

    def history(self, agent: str) -> Sequence[Trial]:
        """Read on request, so that no other robot needs the file, and again only once that has changed."""
        name = self.agents[agent].history
        if name is None:
            return []
        path = self.document.path_at(("agents", agent, "history"), name)
        key, version = (path, self.agents[agent].preference is not None), version_of(path)
        if key not in self._histories or self._histories[key][0] != version:
            self._histories[key] = version, self._read_history(*key)
        return self._histories[key][1]

    def _read_history(self, path: Path, by_preference: bool) -> Sequence[Trial]:
        parameters = self.space.parameters
        if not self.values_before:
            return read_history(path, parameters, by_preference, self.scoring)
        present = columns_among(path, parameters, [*self.values_before])
        trials = read_history(path, {name: parameters[name] for name in present}, by_preference, self.scoring)
        return replace(trials, values_before=self.values_before)

    def budget_of(self, agent: str) -> int:
        return (self.agents[agent].budget if agent in self.agents else None) or self.budget

    def weight_of(self, agent: str) -> float:
        return self.agents[agent].weight if agent in self.agents else 1.0

    @property
    def turns(self) -> list[list[str]]:
        """The agents that share a resource, in groups that experiment one after another."""
        users: dict[str, list[str]] = {}
        for agent, entry in sorted(self.agents.items()):
            if entry.resource:
                users.setdefault(entry.resource.lower().strip(), []).append(agent)
        queues = [queue for queue in users.values() if len(queue) > 1]
        return [list(filter(None, turn)) for turn in itertools.zip_longest(*queues)]


def read_study(document: Document) -> Study:
    settings = validate(_StudySettings, document.data, document)
    _check_names(settings, document)
    _check_care(settings, document)
    with document.blame("graph"):
        graph = settings.graph.build(list(settings.agents), settings.seed)
    space = _space(settings, document)
    return Study(
        document,
        settings.algorithm,
        settings.seed,
        settings.budget,
        space,
        _scoring(settings, document),
        graph,
        settings.agents,
        settings.hardware,
        settings.confirm,
        settings.validations,
        settings.patience,
        settings.publish_costs,
        settings.accept_edits,
        _values_before(settings, space, document),
    )


def _check_names(settings: _StudySettings, document: Document) -> None:
    check_agent_names(settings.agents, document, ("agents",))
    for name in settings.parameters:
        if (
            name in (COST, FAILURE, AT_FAULT)
            or not name.isprintable()
            or name != name.strip()
            or not name
            or "=" in name
        ):
            rule = f"must be printable text without '=' or outer spaces, other than '{COST}' and '{FAILURE}'"
            raise document.error(("parameters", name), f"a parameter's name {rule}. Rename it.")


def _check_care(settings: _StudySettings, document: Document) -> None:
    if settings.max_step and settings.start is None:
        raise document.error(("max_step",), "needs a known-good setting to go by. Add 'start'.")
    counted = [each for each in settings.agents.values() if each.weight]
    if not counted:
        raise document.error(("agents",), "all have 'weight: 0', so none counts. Give one a weight above 0.")
    budget = min(each.budget or settings.budget for each in counted)
    kept = (settings.validations or 0) * (1 if settings.start is None else 2)
    if budget <= kept:
        problem = f"keeps back {kept} experiments, which leaves none of a budget of {budget}"
        raise document.error(("validate",), f"{problem}. Raise the budget, or validate less.")


def _values_before(settings: _StudySettings, space: Space, document: Document) -> Setting:
    values = {}
    for name, keys in settings.parameters.items():
        if keys.before is not None:
            with document.blame("parameters", name, "before"):
                values[name] = read_value(space.parameters[name], keys.before, anywhere=True)
    return values


def _scoring(settings: _StudySettings, document: Document) -> Scoring:
    formulas: list[Formula] = []
    with document.blame("cost"):
        formulas.append(Formula(OWN_COST if settings.cost is None else settings.cost))
    for index, text in enumerate(settings.limits):
        with document.blame("limits", index):
            formulas.append(Condition(text))
    for index, formula in enumerate(formulas):
        if not formula.names:
            problem = f"names none of the objective's numbers. Write it like '{formula.example}'."
            raise document.error(("limits", index - 1) if index else ("cost",), problem)
    cost, *conditions = (each.canonical for each in formulas)
    return Scoring(cost, tuple(conditions))


def _space(settings: _StudySettings, document: Document) -> Space:
    parameters = {name: parameter.build() for name, parameter in settings.parameters.items()}
    constraints = []
    for index, text in enumerate(settings.constraints):
        with document.blame("constraints", index):
            constraints.append(Constraint(text, parameters))
    start = None if settings.start is None else read_start(settings.start, parameters, document)
    max_step = read_max_step(settings.max_step, parameters, document) if settings.max_step else None
    space = Space(parameters, constraints, start, max_step)
    if start and (broken := space.broken_by(start)):
        raise document.error(("start",), f"breaks the constraint '{broken[0].text}'. Change one of them.")
    if constraints and not len(space.pool):
        problem = "no setting within the parameters' bounds was found that meets them all"
        raise document.error(("constraints",), f"{problem}. Loosen a constraint, or widen the bounds.")
    return space


def read_start(given: Mapping[str, Any], parameters: Mapping[str, Parameter], document: Document) -> Setting:
    _check_parameter_names("start", given, parameters, document)
    setting: Setting = {}
    for name, parameter in parameters.items():
        if name not in given and parameter.count > 1:
            raise document.error(("start",), f"has no value for {name}. Give every parameter one.")
        with document.blame("start", name):
            setting[name] = parameter.parse(str(given[name])) if name in given else parameter.values()[0]
    return setting


def read_max_step(
    given: float | Mapping[str, float], parameters: Mapping[str, Parameter], document: Document
) -> Array:
    """The longest step along each coordinate of the unit box. A value can always move to its neighbour."""
    if isinstance(given, Mapping):
        _check_parameter_names("max_step", given, parameters, document)
    elif given > 1:
        fix = "Give a number up to 1, or a step for each parameter: {gain: 0.5}."
        raise document.error(("max_step",), f"one number is a share of every parameter's range. {fix}")
    steps = []
    for name, parameter in parameters.items():
        if isinstance(parameter, Choice):
            if isinstance(given, Mapping) and name in given:
                raise document.error(("max_step", name), "choices have no distance. Remove it.")
            steps += [math.inf] * parameter.width
            continue
        if isinstance(given, Mapping):
            step = given.get(name, math.inf)
            if parameter.log and step <= 1:
                raise document.error(("max_step", name), "on a log scale it is a factor. Give one above 1.")
            max_step = (math.log(step) if parameter.log else step) / parameter.length
        else:
            max_step = given
        to_neighbour = math.log1p(parameter.spacing / parameter.low) if parameter.log else parameter.spacing
        steps.append(max(max_step, to_neighbour / parameter.length * (1 + 1e-9)))
    return np.array(steps)


def _check_parameter_names(
    key: str, given: Mapping[str, Any], parameters: Mapping[str, Parameter], document: Document
) -> None:
    for name in given:
        if name not in parameters:
            raise document.error((key, name), f"is not a parameter. {suggest(name, parameters)}")
