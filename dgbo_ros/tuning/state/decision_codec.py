"""Decisions as the named vectors that messages, bags and journals hold. This is a stored format."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.messages import MEMBERS, Decision, Vectors
from dgbo_ros.tuning.state.decisions import (
    Answer,
    Conclusion,
    ControlExperiment,
    Experiment,
    FleetDecision,
    MembersChanged,
    ProvisionalAnswer,
    Rejection,
    SearchEnded,
    Stop,
    StudyChanged,
    Validation,
    ValidationFigures,
    Verdict,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import Space

VERDICT_CODES = (Verdict.NONE, Verdict.UNTESTED, Verdict.START, Verdict.DRIVEN, Verdict.BETTER)
_FLAGS = ("start", "queued")
_FIGURES = ("counts", "answer cost", "start cost", "difference", "standard error", "interval")
_RESERVED = ("point", "side", "struck", "rejected", "rejected as worse", "verdict", "away", *_FIGURES)
"""Any other vector of a validation or a conclusion is the optimiser's."""


class DecisionCodec:
    """A setting is written as its point in the unit box, and an agent as its place among the sorted names."""

    def __init__(self, space: Space, agents: Sequence[str]) -> None:
        self.space, self._agents = space, sorted(agents)

    def encode(self, decision: FleetDecision, rounds: int) -> Decision:
        kind, vectors = self._kind_and_vectors(decision)
        flat = {name: np.ravel(values).astype(float) for name, values in vectors.items()}
        return Decision(kind, rounds, flat)

    def decode(self, message: Decision) -> FleetDecision:
        """Raises ValueError if the message makes no sense."""
        try:
            return self._decode(message.kind, message.vectors)
        except (KeyError, IndexError):
            raise ValueError(f"a decision of the kind '{message.kind}' is incomplete") from None

    def _kind_and_vectors(self, decision: FleetDecision) -> tuple[str, dict[str, ArrayLike]]:
        match decision:
            case Experiment(proposal, at_start, queued):
                flags = {name: 1 for name, is_set in zip(_FLAGS, (at_start, queued), strict=True) if is_set}
                return "experiment", {**proposal, **flags}
            case ControlExperiment():
                return "control", {}
            case Validation():
                return "validation", {
                    **decision.details,
                    "point": self.space.encode([decision.candidate]),
                    "side": decision.drives_start,
                    "struck": decision.withdrawn_trials,
                    **self._encode_rejections(decision.rejected),
                }
            case ProvisionalAnswer(conclusion):
                return "proposal", self.encode_conclusion(conclusion)
            case Answer(conclusion):
                return "answer", self.encode_conclusion(conclusion)
            case Stop(agents):
                return "stop", self._encode_agents(agents)
            case StudyChanged(settings, answer, withdrawn_trials):
                named = {"points": settings, "point": [answer] if answer else []}
                points = {name: self.space.encode(each) for name, each in named.items() if each}
                return "edited", {**points, "struck": withdrawn_trials}
            case SearchEnded():
                return "finish", {}
        raise AssertionError("the membership protocol writes a change of members")

    def encode_conclusion(self, conclusion: Conclusion) -> dict[str, ArrayLike]:
        vectors: dict[str, ArrayLike] = {
            **conclusion.details,
            "verdict": VERDICT_CODES.index(conclusion.verdict),
            **self._encode_rejections(conclusion.rejected),
            **self._encode_agents(conclusion.away),
        }
        if conclusion.best is not None:
            vectors["point"] = self.space.encode([conclusion.best])
        if figures := conclusion.validation:
            counts = (figures.driven, figures.unacceptable, figures.pairs)
            numbers = (figures.answer, figures.start, figures.difference, figures.standard_error)
            for name, values in zip(_FIGURES, (counts, *numbers, figures.interval), strict=True):
                if values is not None:
                    vectors[name] = values
        return vectors

    def _encode_rejections(self, rejected: Sequence[Rejection]) -> dict[str, ArrayLike]:
        if not rejected:
            return {}
        return {
            "rejected": self.space.encode([each.setting for each in rejected]),
            "rejected as worse": [each.worse_than_start for each in rejected],
        }

    def _encode_agents(self, agents: Sequence[str]) -> dict[str, ArrayLike]:
        return {"away": [self._agents.index(agent) for agent in agents]} if agents else {}

    def _decode(self, kind: str, vectors: Vectors) -> FleetDecision:
        if kind == MEMBERS:
            return MembersChanged()
        if not all(len(values) for values in vectors.values()):
            raise ValueError("a decision holds an empty vector")
        match kind:
            case "experiment":
                proposal = {name: values for name, values in vectors.items() if name not in _FLAGS}
                return Experiment(proposal, *(flag in vectors for flag in _FLAGS))
            case "control":
                return ControlExperiment()
            case "validation":
                return Validation(
                    self.setting_at(vectors["point"]),
                    bool(vectors["side"][0]),
                    int(vectors["struck"][0]),
                    self._rejections(vectors),
                    _details(vectors),
                )
            case "proposal":
                return ProvisionalAnswer(self._conclusion(vectors))
            case "answer":
                return Answer(self._conclusion(vectors))
            case "stop":
                return Stop(self._named_agents(vectors))
            case "edited":
                points = np.reshape(vectors.get("points", []), (-1, self.space.width))
                answer = self.setting_at(vectors["point"]) if "point" in vectors else None
                return StudyChanged(tuple(map(self.setting_at, points)), answer, int(vectors["struck"][0]))
            case "finish":
                return SearchEnded()
        raise ValueError(f"'{kind}' is not a kind of decision")

    def setting_at(self, point: Array) -> Setting:
        if point.shape != (self.space.width,):
            raise ValueError("a decision's point does not fit the parameters")
        return self.space.encoded_setting(point)

    def _conclusion(self, vectors: Vectors) -> Conclusion:
        verdict = VERDICT_CODES[int(vectors["verdict"][0])]
        return Conclusion(
            verdict,
            None if verdict is Verdict.NONE else self.setting_at(vectors["point"]),
            _figures(vectors) if "counts" in vectors else None,
            self._rejections(vectors),
            self._named_agents(vectors),
            _details(vectors),
        )

    def _rejections(self, vectors: Vectors) -> tuple[Rejection, ...]:
        if "rejected" not in vectors:
            return ()
        points = vectors["rejected"].reshape(-1, self.space.width)
        return tuple(
            Rejection(self.setting_at(point), bool(worse))
            for point, worse in zip(points, vectors["rejected as worse"], strict=True)
        )

    def _named_agents(self, vectors: Vectors) -> tuple[str, ...]:
        return tuple(self._agents[int(place)] for place in vectors.get("away", ()))


def _figures(vectors: Vectors) -> ValidationFigures:
    def number(name: str) -> float | None:
        return float(vectors[name][0]) if name in vectors else None

    driven, unacceptable, pairs = map(int, vectors["counts"])
    interval = None
    if "interval" in vectors:
        low, high = vectors["interval"].tolist()
        interval = (low, high)
    return ValidationFigures(
        driven,
        unacceptable,
        pairs,
        number("answer cost"),
        number("start cost"),
        number("difference"),
        number("standard error"),
        interval,
    )


def _details(vectors: Vectors) -> Vectors:
    return {name: values for name, values in vectors.items() if name not in _RESERVED}
