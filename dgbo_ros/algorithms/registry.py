"""The algorithms by name."""

from typing import Any

from dgbo_ros.algorithms.glis.optimiser import Glis
from dgbo_ros.algorithms.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.study.settings import validate
from dgbo_ros.study.study import Study
from dgbo_ros.study.text import suggest

ALGORITHMS: dict[str, type[Optimiser[Any]]] = {
    "d-bo": Glis,
    "d-glis": Glis,
}


def algorithm_settings(study: Study) -> AlgorithmSettings:
    keys = {"name": "d-bo", **study.algorithm}
    name = str(keys["name"])
    if name not in ALGORITHMS:
        raise study.document.error(
            ("algorithm", "name"), f"'{name}' is not an algorithm. {suggest(name, ALGORITHMS)}"
        )
    return validate(ALGORITHMS[name].settings_model, keys, study.document, ("algorithm",))
