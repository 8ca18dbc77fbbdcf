"""The keys of `mabo`."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationInfo, field_validator

from dgbo_ros.core.config.settings import Number, Whole
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.network.graph import Graph, GraphSettings
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings
from dgbo_ros.tuning.study.study import Study

COORDINATOR = "coordinator"

AcquisitionName = Literal["lcb", "ei", "pi", "greedy"]
_Count = Annotated[Whole, Field(ge=1)]
_PER_AGENT: dict[str, Any] = {"acquisition": AcquisitionName, "local_steps": _Count}


class MaboSettings(AlgorithmSettings):
    variant: Literal["default", "paper"] = "default"
    acquisition: AcquisitionName | dict[str, AcquisitionName] = "lcb"
    local_steps: _Count | dict[str, _Count] = 1
    beta: Annotated[Number, Field(ge=0)] = 4
    rho: Annotated[Number, Field(gt=0)] | None = None
    initial: _Count | None = None
    owns: dict[str, Annotated[tuple[str, ...], Field(min_length=1)]] | None = None

    @field_validator(*_PER_AGENT, mode="before")
    @classmethod
    def _one_form(cls, value: Any, info: ValidationInfo) -> Any:
        """Checks only the form that was written, so that an error is not about the other."""
        kind = _PER_AGENT[str(info.field_name)]
        return TypeAdapter(dict[str, kind] if isinstance(value, dict) else kind).validate_python(value)  # type: ignore[valid-type]

    def of_agent(self, key: str, agent: str) -> Any:
        """A key that is given once for all, or by agent; those left out have its default."""
        value = getattr(self, key)
        return value.get(agent, type(self).model_fields[key].default) if isinstance(value, dict) else value

    @property
    def needs_everyone(self) -> bool:
        return self.owns is not None

    def graph(self, study: Study) -> Graph:
        if self.variant == "paper":
            return GraphSettings(shape="star").build([COORDINATOR, *study.agents], study.seed)
        return study.graph

    def check(self, study: Study) -> None:
        error = study.document.error
        for name in study.agents:
            if self.variant == "paper" and name.lower() == COORDINATOR:
                raise error(("agents", name), "is the name of the coordinator that MABO adds. Rename it.")
        for key in (*_PER_AGENT, "owns"):
            for name in value if isinstance(value := getattr(self, key), dict) else ():
                if name not in study.agents:
                    raise error(("algorithm", key, name), f"is not an agent. {suggest(name, study.agents)}")
        if self.owns is not None:
            _check_owners(self.owns, study)


def _check_owners(owns: dict[str, tuple[str, ...]], study: Study) -> None:
    error, parameters = study.document.error, study.space.parameters
    owners: dict[str, str] = {}
    for agent, names in owns.items():
        for name in names:
            key = ("algorithm", "owns", agent)
            if name not in parameters:
                raise error(key, f"'{name}' is not a parameter. {suggest(name, parameters)}")
            if owners.setdefault(name, agent) != agent:
                raise error(key, f"'{name}' already belongs to {owners[name]}. Give it one owner.")
    if left := [agent for agent in study.agents if agent not in owns]:
        raise error(("algorithm", "owns"), f"gives no parameter to {', '.join(left)}. List every agent.")
    if left := [name for name in parameters if name not in owners]:
        raise error(("algorithm", "owns"), f"gives {', '.join(left)} no owner. List every parameter.")
