"""A tuning study with its algorithm and output folder settled."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

from dgbo_ros.core.config.document import Document, StudySource, open_document
from dgbo_ros.core.network.fleet_key import read_key
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.run import product_of
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.storage.location import Location
from dgbo_ros.tuning.objectives import fingerprint
from dgbo_ros.tuning.objectives.registry import Evaluator, build_evaluator
from dgbo_ros.tuning.optimisers.observations import AgentTask
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.tuning.optimisers.registry import algorithm_settings, optimiser_class
from dgbo_ros.tuning.study.shared import encode_scoring, encode_shared
from dgbo_ros.tuning.study.study import Study, read_study


@dataclass(frozen=True)
class TuningSetup(Setup):
    study: Study
    algorithm: AlgorithmSettings

    @cached_property
    def shared(self) -> dict[str, Any]:
        """What all agents must agree on: never objectives, paths or the budget."""
        study = self.study
        keys = encode_shared(study.space, study.graph, study.seed)
        return {"algorithm": self.algorithm.shared(), **keys, **encode_scoring(study.scoring)}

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

    @cached_property
    def hash(self) -> str:
        """It also covers what all must agree on now, but may change between two starts."""
        study = self.study
        max_step = None if study.space.max_step is None else study.space.max_step.round(9).tolist()
        shared = dict(self.shared)
        if max_step:
            shared["max_step"] = max_step
        if study.turns:
            shared["turns"] = study.turns
        if self.validate != self._default_validate:
            shared["validate"] = self.validate
        return hashlib.sha256(json.dumps(shared, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def validate(self) -> int | None:
        """How often the answer is driven. None means as often as the noise needs."""
        return self._default_validate if self.study.validations is None else self.study.validations

    @property
    def _default_validate(self) -> int | None:
        return 0 if self.algorithm.is_as_published else None

    def task_of(self, member: str, with_history: bool = True) -> AgentTask:
        study, optimiser = self.study, self.optimiser
        has_robot = member in study.agents
        return AgentTask(
            study.space,
            study.budget_of(member),
            study.history(member) if has_robot and with_history else (),
            self.validate,
            optimiser.by_preference,
            optimiser.avoids_repeats,
            has_robot,
            study.weight_of(member),
            study.publish_costs,
            len(study.agents),
            self.algorithm.learns_from_fleet,
        )

    def check_agent(self, agent: str) -> Evaluator:
        """Raises for anything wrong with the agent's own entries."""
        if agent not in self.study.agents:
            return Evaluator()
        self.check_history(agent)
        return build_evaluator(self.study, agent, self.algorithm.name, self.optimiser.by_preference)

    def check_history(self, agent: str) -> None:
        study = self.study
        history, own_table = study.agents[agent].history, self.out / agent / "experiments.csv"
        if history and (study.document.folder / history).resolve() == own_table.resolve():
            problem = "is this run's own output, so every experiment would count twice"
            raise study.document.error(("agents", agent, "history"), f"{problem}. Name a copy of it.")
        study.history(agent)


def read_setup(document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> TuningSetup:
    study = replace(read_study(document), robot=robot)
    algorithm = algorithm_settings(study)
    location = Location(document, out, lambda: _hash_mapping(study, algorithm))
    return TuningSetup(document, location, robot, read_key(document, robot), study, algorithm)


def _hash_mapping(study: Study, algorithm: AlgorithmSettings) -> str:
    """Tells studies without a file apart. It leaves out what may change in a resume, such as the budget."""

    def described(value: object) -> object:
        return astuple(fingerprint.of_objects(value)) if callable(value) else type(value).__name__

    measured = {name: [each.objective, each.experiment, each.history] for name, each in study.agents.items()}
    judges = [_python_keys(each.preference) for each in study.agents.values()]
    keys = [algorithm.shared(), encode_shared(study.space, study.graph, study.seed), measured, judges]
    return hashlib.sha256(json.dumps(keys, sort_keys=True, default=described).encode()).hexdigest()[:16]


def _python_keys(preference: object) -> object:
    """A person may move between the page and the terminal."""
    return preference if isinstance(preference, dict) and "python" in preference else None


def load_setup(
    source: StudySource,
    overrides: Sequence[str] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    robot: str | None = None,
) -> TuningSetup:
    """For a study that must have parameters to tune."""
    document = open_document(source, overrides, seed)
    if product_of(document.data) != "tuning":
        raise document.error(("algorithm",), "a formation has no parameters to try. Use `dgbo run`.")
    return read_setup(document, out, robot)
