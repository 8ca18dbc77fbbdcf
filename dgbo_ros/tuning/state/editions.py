"""How an agent's records carry over when the study is edited. Each edit begins a new edition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dgbo_ros.tuning.state.decisions import StudyChanged, Validation
from dgbo_ros.tuning.state.events import Started
from dgbo_ros.tuning.state.steps import RecordT, Step, names_in, public_points, scored
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.shared import shared_scoring, shared_space
from dgbo_ros.tuning.study.trial import Compared

_MOST_CARRIED = 256  # public settings


@dataclass(frozen=True)
class Legacy:
    """What was public before an edit. The fleet hands it to its newcomers as it takes the edit up."""

    settings: tuple[Setting, ...] = ()
    answer: Setting | None = None
    """The one that stood, unless the edit changes what is best."""


class Conversion:
    """From one edition's parameters and formulas to those of the next."""

    def __init__(self, old: Started, new: Started) -> None:
        self._old, self._new = old, new
        self._old_space, self._space = shared_space(old.shared), shared_space(new.shared)
        self._scoring = shared_scoring(new.shared)
        now = self._space.parameters
        self._keeps_meaning = all(
            now[name].per_agent == before.per_agent if name in now else before.count == 1
            for name, before in self._old_space.parameters.items()
        )
        """Whether a setting that was driven is still the one that an answer of those values would be."""

    def setting(self, setting: Setting) -> Setting:
        values = self._new.values_before | setting
        return {name: values[name] for name in self._space.parameters}

    def records(self, records: Sequence[RecordT]) -> tuple[RecordT, ...]:
        converted: list[RecordT] = []
        known_names: set[str] = set()
        for record in records:
            converted.append(self._record(record, known_names))
            known_names |= names_in([record])
        return tuple(converted)

    def steps(self, steps: Sequence[Step]) -> tuple[Step, ...]:
        return tuple(map(self._with_candidate, self.records(steps)))

    def legacy(self, earlier: Legacy, steps: Sequence[Step], answer: Setting | None) -> Legacy:
        """`steps` are those of the edition that ends, and `answer` is its answer."""
        if not self._keeps_meaning:
            return Legacy()
        if any(isinstance(step.decision, StudyChanged) for step in steps):
            earlier = Legacy()  # that decision holds it
        settings = [*earlier.settings, *(each for step in steps for each in self._public_settings(step))]
        distinct = {tuple(each.values()): each for each in map(self.setting, settings)}
        answer = answer or earlier.answer
        is_same_goal = _goal(self._old) == _goal(self._new)
        return Legacy(
            tuple(distinct.values())[-_MOST_CARRIED:],
            self.setting(answer) if answer and is_same_goal else None,
        )

    def _record(self, record: RecordT, known_names: set[str]) -> RecordT:
        if record.plan.setting is None:
            return record
        driven = record.removed | record.plan.setting
        setting = self.setting(driven)
        removed = {name: value for name, value in driven.items() if name not in setting}
        record = replace(record, plan=replace(record.plan, setting=setting), removed=removed)
        if isinstance(record.outcome, Compared) and (judgement := record.outcome.judgement):
            against = self.setting(judgement.against)
            kept = None if against == setting else replace(judgement, against=against)
            return replace(record, outcome=replace(record.outcome, judgement=kept))
        if record.reported is None or isinstance(record.outcome, Compared):
            return record
        return scored(record, record.reported, self._scoring, known_names)

    def _with_candidate(self, step: Step) -> Step:
        if not isinstance(step.decision, Validation):
            return step
        decision = replace(step.decision, candidate=self.setting(step.decision.candidate))
        return replace(step, decision=decision, is_outdated=step.is_outdated or not self._keeps_meaning)

    def _public_settings(self, step: Step) -> Sequence[Setting]:
        match step.decision:
            case Validation(candidate):
                return [candidate]
            case StudyChanged(settings):
                return settings
        return [self._old_space.setting_at(point) for point in public_points([step], self._old_space)]


def _goal(started: Started) -> tuple[object, ...]:
    return shared_scoring(started.shared), started.weight, started.shared["agents"]
