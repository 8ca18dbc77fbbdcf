"""A study, checked as far as is possible without knowing its algorithm or its objectives."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from dgbo_ros.study.constraints import Constraint
from dgbo_ros.study.document import Document
from dgbo_ros.study.graph import Graph, GraphSettings
from dgbo_ros.study.hardware import Hardware
from dgbo_ros.study.history import COST, FAILURE, read_history
from dgbo_ros.study.names import check_agent_names
from dgbo_ros.study.parameters import ParameterSettings
from dgbo_ros.study.settings import Settings, Whole, validate
from dgbo_ros.study.space import Space
from dgbo_ros.study.trial import Trial


class AgentSettings(Settings):
    objective: Any = None
    preference: Any = None
    experiment: Any = None
    history: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _allow_bare_name(cls, value: Any) -> Any:
        """A robot's copy of the study only names the others."""
        return {} if value is None else value


class _StudySettings(Settings):
    algorithm: dict[str, Any] = Field(default_factory=dict)
    seed: Annotated[Whole, Field(ge=0)] = 0
    budget: Annotated[Whole, Field(ge=1)]
    parameters: Annotated[dict[str, ParameterSettings], Field(min_length=1)]
    constraints: tuple[str, ...] = ()
    graph: GraphSettings = GraphSettings(shape="ring")
    agents: Annotated[dict[str, AgentSettings], Field(min_length=1)]
    hardware: Hardware = Hardware()

    @field_validator("algorithm", mode="before")
    @classmethod
    def _expand_algorithm(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @field_validator("constraints", mode="before")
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
    graph: Graph
    agents: dict[str, AgentSettings]
    hardware: Hardware
    robot: str | None = None
    """The one agent that this computer runs, if it is a real robot's."""

    def history(self, agent: str) -> list[Trial]:
        """Read on request, so that only the agent itself ever holds it."""
        name = self.agents[agent].history
        if name is None:
            return []
        path = self.document.folder / name
        if not path.is_file():
            fix = "Give the path from the study's folder."
            raise self.document.error(("agents", agent, "history"), f"there is no file {path}. {fix}")
        return read_history(path, self.space.parameters, self.agents[agent].preference is not None)

    def shared(self) -> dict[str, Any]:
        """What all agents must agree on, apart from the algorithm. Journals store it, so keep its form."""
        return {
            "seed": self.seed,
            "parameters": {name: asdict(parameter) for name, parameter in self.space.parameters.items()},
            "parameter order": list(self.space.parameters),
            "constraints": [constraint.canonical for constraint in self.space.constraints],
            "agents": self.graph.agents,
            "graph": self.graph.edges,
        }


def read_study(document: Document) -> Study:
    settings = validate(_StudySettings, document.data, document)
    _check_names(settings, document)
    with document.blame("graph"):
        graph = settings.graph.build(list(settings.agents), settings.seed)
    space = _space(settings, document)
    return Study(
        document,
        settings.algorithm,
        settings.seed,
        settings.budget,
        space,
        graph,
        settings.agents,
        settings.hardware,
    )


def _check_names(settings: _StudySettings, document: Document) -> None:
    check_agent_names(settings.agents, document, ("agents",))
    for name in settings.parameters:
        if (
            name in (COST, FAILURE)
            or not name.isprintable()
            or name != name.strip()
            or not name
            or "=" in name
        ):
            rule = f"must be printable text without '=' or outer spaces, other than '{COST}' and '{FAILURE}'"
            raise document.error(("parameters", name), f"a parameter's name {rule}. Rename it.")


def _space(settings: _StudySettings, document: Document) -> Space:
    parameters = {name: parameter.build() for name, parameter in settings.parameters.items()}
    constraints = []
    for index, text in enumerate(settings.constraints):
        with document.blame("constraints", index):
            constraints.append(Constraint(text, parameters))
    space = Space(parameters, constraints)
    if constraints and not len(space.pool):
        problem = "no setting within the parameters' bounds was found that meets them all"
        raise document.error(("constraints",), f"{problem}. Loosen a constraint, or widen the bounds.")
    return space
