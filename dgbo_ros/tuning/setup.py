"""A study with its algorithm and output folder settled: all that a runtime needs before it starts agents."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.document import Document, StudySource, open_document
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.fleet_key import FleetKey, read_key
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.storage.journal import JOURNAL_FILE
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.tuning.objectives.objective import NoObjective, Objective
from dgbo_ros.tuning.objectives.registry import build_objective
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.tuning.optimisers.registry import algorithm_settings, optimiser_class
from dgbo_ros.tuning.study.study import Study, read_study


@dataclass(frozen=True)
class Setup:
    study: Study
    algorithm: AlgorithmSettings
    out: Path
    key: FleetKey | None = None

    @property
    def document(self) -> Document:
        return self.study.document

    @cached_property
    def shared(self) -> dict[str, Any]:
        """What all agents must agree on: never objectives, paths or the budget."""
        return {"algorithm": self.algorithm.shared(), **self.study.shared()}

    @property
    def optimiser(self) -> type[Optimiser[Any]]:
        return optimiser_class(self.algorithm.name)

    @cached_property
    def graph(self) -> Graph:
        return self.algorithm.graph(self.study)

    @property
    def members(self) -> list[str]:
        """The study's agents in its order, then any coordinator that the algorithm adds."""
        return list(dict.fromkeys([*self.study.agents, *self.graph.agents]))

    @property
    def hosted(self) -> list[str]:
        """The members that this computer runs."""
        return [self.study.robot] if self.study.robot else self.members

    @cached_property
    def hash(self) -> str:
        """It also covers what all must agree on now, but may change between two starts."""
        study = self.study
        stride = None if study.space.stride is None else study.space.stride.round(9).tolist()
        care = {"max_step": stride, "validate": study.validations, "turns": study.turns}
        shared = {**self.shared, **{name: value for name, value in care.items() if value}}
        return hashlib.sha256(json.dumps(shared, sort_keys=True).encode()).hexdigest()[:16]

    def journal_path(self, agent: str) -> Path:
        return self.out / agent / JOURNAL_FILE

    def check_agent(self, agent: str) -> Objective:
        """Raises for anything wrong with the agent's own entries, and returns its objective."""
        study = self.study
        if agent not in study.agents:
            return NoObjective()
        history = study.agents[agent].history
        if (
            history
            and (study.document.folder / history).resolve()
            == (self.out / agent / "experiments.csv").resolve()
        ):
            problem = "is this run's own output, so every experiment would count twice"
            raise study.document.error(("agents", agent, "history"), f"{problem}. Name a copy of it.")
        study.history(agent)
        return build_objective(study, agent)


def open_study(
    source: StudySource,
    overrides: Sequence[str] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    robot: str | None = None,
) -> Setup | FormationSetup:
    """`robot` names the one member that this computer runs, on a real vehicle."""
    document = open_document(source, [*overrides, *([] if seed is None else [f"seed={seed}"])])
    folder = (Path("runs", document.name) if out is None else Path(out).expanduser()).absolute()
    setup: Setup | FormationSetup
    if _is_formation(document.data):
        from dgbo_ros.formation.study.mission import read_mission  # loads the solvers

        keys = {**document.data, "real_time": True} if robot else document.data
        keys = {name: value for name, value in keys.items() if name != "key"}
        setup = FormationSetup(document, read_mission(keys, document), folder, robot, read_key(document))
    else:
        study = replace(read_study(document), robot=robot)
        setup = Setup(study, algorithm_settings(study), folder, read_key(document))
    if robot is not None:
        require_member(setup, robot)
    return setup


def require_member(setup: Setup | FormationSetup, agent: str) -> None:
    if agent not in setup.members:
        raise InputError(f"--agent {agent}: no such agent. {suggest(agent, setup.members)}")


def load_setup(
    source: StudySource,
    overrides: Sequence[str] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Setup:
    """For a study that must have parameters to tune."""
    setup = open_study(source, overrides, seed, out)
    if isinstance(setup, FormationSetup):
        raise setup.document.error(("algorithm",), "a formation has no parameters to try. Use `dgbo run`.")
    return setup


def _is_formation(keys: dict[str, Any]) -> bool:
    algorithm = keys.get("algorithm")
    name = algorithm.get("name") if isinstance(algorithm, dict) else algorithm
    return name == "gp-dmpc" or ("vehicles" in keys and "parameters" not in keys)
