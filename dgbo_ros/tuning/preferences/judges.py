"""The ways in which a calibrator answers: `preference: {python: ...}`, `simulated`, `web` or `terminal`."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import Number, Settings, Whole, validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.objectives import functions
from dgbo_ros.tuning.objectives.fingerprint import Fingerprint
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study

_KINDS = ("python", "simulated", "web", "terminal")


class Side(NamedTuple):
    """A or B."""

    setting: Setting
    cost: float | None


@dataclass(frozen=True)
class Judge:
    """A program that compares A with B in a step: -1 if A is better, 0 for the same, 1 if B is."""

    compare: Callable[[Side, Side, int], int]
    description: Any
    fingerprint: Fingerprint | None = None


class Terminal(Settings):
    """A person at the terminal."""


class Web(Settings):
    """A person at the page."""

    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65535)] | None = None


class _Function(Settings):
    python: Any
    args: dict[str, Any] = Field(default_factory=dict)


class _Simulated(Settings):
    wrong: Annotated[Number, Field(ge=0, le=0.5)] = 0
    same_within: Annotated[Number, Field(ge=0)] = 0


def read_judge(study: Study, agent: str) -> Judge | Web | Terminal:
    """From the agent's `preference`."""
    given, key, document = study.agents[agent].preference, ("agents", agent, "preference"), study.document
    keys = {given: None} if isinstance(given, str) else given
    if not isinstance(keys, dict) or not keys:
        raise document.error(key, 'must be web, terminal, simulated, or such as {python: "comfort:compare"}.')
    kind = next((kind for kind in _KINDS if kind in keys), next(iter(keys)))
    if kind not in _KINDS:
        raise document.error(key, f"'{kind}' is not a way to answer. {suggest(kind, _KINDS)}")
    if kind == "python":
        return _function_judge(keys, study, key)
    if others := [other for other in keys if other != kind]:
        problem = f"does not go beside '{kind}'. Its keys go inside: {{{kind}: {{...}}}}."
        raise document.error((*key, others[0]), problem)
    inner, at = {} if keys[kind] is None else keys[kind], (*key, kind)
    if kind != "simulated":
        return read_front_end(kind, inner, study, at)
    if study.agents[agent].experiment is None:
        raise document.error(key, "a simulated preference compares the costs of an 'experiment'. Add one.")
    return _simulated_judge(inner, study, at)


def read_front_end(kind: str, keys: Any, study: Study, key: Key) -> Web | Terminal:
    if kind == "web":
        return validate(Web, keys, study.document, key)
    return validate(Terminal, keys, study.document, key)


def _function_judge(keys: dict[str, Any], study: Study, key: Key) -> Judge:
    settings = validate(_Function, keys, study.document, key)
    with study.document.blame(*key, "python"):
        function, description, fingerprint = functions.load_function(
            settings.python, study.document.folder, "a, b", settings.args
        )

    def compare(a: Side, b: Side, step: int) -> int:
        value = functions.call(function, dict(a.setting), dict(b.setting), **settings.args)
        if isinstance(value, bool) or not isinstance(value, Real) or value not in (-1, 0, 1):
            raise ExperimentError(
                f"the preference gave {repr(value)[:100]}, not -1 (a is better), 0 or 1 (b is)"
            )
        return round(float(value))

    return Judge(compare, description, fingerprint)


def _simulated_judge(keys: dict[str, Any], study: Study, key: Key) -> Judge:
    """Prefers the experiment with the lower cost."""
    settings = validate(_Simulated, keys, study.document, key)

    def compare(a: Side, b: Side, step: int) -> int:
        if a.cost is None or b.cost is None:
            raise ExperimentError("the experiment gave no cost, which a simulated preference needs")
        if abs(a.cost - b.cost) <= settings.same_within:
            return 0
        slips = stream(study.seed, "slip", key[1], step).random() < settings.wrong
        return -1 if (a.cost < b.cost) != slips else 1

    return Judge(compare, {"simulated": settings.model_dump(exclude_defaults=True)})
