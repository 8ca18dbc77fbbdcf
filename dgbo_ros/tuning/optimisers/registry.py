"""The algorithms by name."""

from pkgutil import resolve_name
from typing import Any

from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.tuning.study.shared import encode_scoring
from dgbo_ros.tuning.study.study import Study

# Named rather than imported, so that a vehicle loads only the solvers of the algorithm that it runs.
ALGORITHMS = {
    "d-bo": "dgbo_ros.tuning.optimisers.dbo.optimiser:Dbo",
    "d-glis": "dgbo_ros.tuning.optimisers.papers.glis.optimiser:Glis",
    "d-glisp": "dgbo_ros.tuning.optimisers.papers.glisp.optimiser:Glisp",
    "ma-smgo": "dgbo_ros.tuning.optimisers.papers.smgo.optimiser:Smgo",
    "mabo": "dgbo_ros.tuning.optimisers.papers.mabo.optimiser:Mabo",
}


def optimiser_class(name: str) -> type[Optimiser[Any]]:
    return resolve_name(ALGORITHMS[name])


def algorithm_settings(study: Study) -> AlgorithmSettings:
    keys = {"name": "d-bo", **study.algorithm}
    name = str(keys["name"])
    if name not in ALGORITHMS:
        raise study.document.error(
            ("algorithm", "name"), f"'{name}' is not an algorithm. {suggest(name, ALGORITHMS)}"
        )
    settings = validate(optimiser_class(name).settings_model, keys, study.document, ("algorithm",))
    settings.check(study)
    if optimiser_class(name).by_preference and (keys := encode_scoring(study.scoring)):
        problem = f"does not go with {name}, in which people judge the runs. Remove it."
        raise study.document.error((next(iter(keys)),), problem)
    if name != "d-bo":
        _refuse_what_needs_dbo(study, name)
    return settings


def _refuse_what_needs_dbo(study: Study, algorithm: str) -> None:
    for name, agent in study.agents.items():
        if not agent.weight:
            problem = f"{algorithm} cannot learn from a twin. Use 'algorithm: d-bo', or a weight above 0."
            raise study.document.error(("agents", name, "weight"), problem)
    for name, parameter in study.space.parameters.items():
        if parameter.per_agent:
            problem = f"{algorithm} finds one value for all agents. Use 'algorithm: d-bo', or remove this."
            raise study.document.error(("parameters", name, "per_agent"), problem)
