"""Whether a study has been edited since a journal was written, and whether its trials survive that."""

import json
from dataclasses import replace

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState, apply
from dgbo_ros.tuning.state.events import Started
from dgbo_ros.tuning.state.steps import names_in
from dgbo_ros.tuning.study.parameters import Range, Setting, shown

_START_OVER = "Undo that, or start over with --fresh."


def as_stored(setup: TuningSetup) -> dict[str, object]:
    """The study's shared keys in the types that they have when they are read back."""
    return json.loads(json.dumps(setup.shared))


def is_edited(state: AgentState, setup: TuningSetup) -> bool:
    started = state.started
    if started is None:
        return False
    return (started.shared, started.weight) != (as_stored(setup), setup.study.weight_of(started.agent))


def edit_event(state: AgentState, setup: TuningSetup) -> Started:
    """What begins the next edition. Raises InputError if the trials would be meaningless in it."""
    assert state.started
    agent, seed = state.started.agent, state.started.shared["seed"]
    if seed != setup.study.seed:
        raise InputError(
            f"{setup.journal_path(agent)}: this run was started with other settings: seed was {seed} and is "
            f"now {setup.study.seed}. Undo that to resume, choose another --out, or start over with --fresh."
        )
    _check_parameters(state, setup)
    _check_formulas(state, setup)
    return replace(
        state.started,
        shared=as_stored(setup),
        weight=setup.study.weight_of(agent),
        edition=state.edition + 1,
        values_before=_values_before(state, setup),
    )


def as_edited(state: AgentState, setup: TuningSetup) -> AgentState:
    """The state under today's study, whether or not its journal has the edit yet."""
    return apply(state, edit_event(state, setup)) if is_edited(state, setup) else state


def _check_parameters(state: AgentState, setup: TuningSetup) -> None:
    error, before, now = setup.document.error, state.space.parameters, setup.study.space.parameters
    driven = [each.removed | each.trial.setting for each in state.records if each.trial]
    if not driven:
        return
    if not now.keys() & {name for setting in driven for name in setting}:
        problem = f"has none of those that the runs so far tried ({', '.join(before)})"
        raise error(("parameters",), f"{problem}, so they say nothing about it. {_START_OVER}")
    for name, parameter in now.items():
        renamed = [old for old in before if old not in now and before[old] == parameter]
        if renamed and name not in before and name not in setup.study.values_before:
            raise error(
                ("parameters", name),
                f"looks like a new name for '{renamed[0]}', whose values in the runs so far would be lost. "
                "Keep the old name. If it is another parameter, add 'before' with the value that it had.",
            )
        for value in (setting[name] for setting in driven if name in setting):
            if isinstance(parameter, Range) and not parameter.can_place(value):
                problem = f"earlier runs had the value '{shown(value)}', which has no place on this scale"
                raise error(("parameters", name), f"{problem}. {_START_OVER}")


def _check_formulas(state: AgentState, setup: TuningSetup) -> None:
    given, scoring = names_in(state.records), setup.study.scoring
    for name in scoring.names if given and scoring != state.scoring else ():
        if name not in given:
            raise setup.document.error(
                (scoring.key_with(name),),
                f"no run so far gave '{name}', so none could be scored. {suggest(name, sorted(given))} "
                "For a number that is new, start over with --fresh.",
            )


def _values_before(state: AgentState, setup: TuningSetup) -> Setting:
    """Of each new parameter."""
    study, values = setup.study, {}
    for name, parameter in study.space.parameters.items():
        if name in state.space.parameters:
            continue
        known = (study.space.start or {}) | study.values_before
        has_runs = any(name not in each.removed for each in state.records if each.plan.setting)
        if name not in known and parameter.count > 1 and has_runs:
            raise setup.document.error(
                ("parameters", name),
                "is new, and the value that it had in the runs so far is not known. "
                "Give that value in 'start', or add 'before: VALUE' to this parameter.",
            )
        values[name] = known.get(name, study.space.decode(study.space.pool[0])[name])
    return values
