"""The public part of a step: what the fleet does next."""

from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent import control, validation
from dgbo_ros.tuning.optimisers.observations import SHARED_POINTS, Observations
from dgbo_ros.tuning.optimisers.optimiser import Census, Optimiser
from dgbo_ros.tuning.optimisers.safeguard import safe_for_all
from dgbo_ros.tuning.state.decisions import Answer, Control, Experiment, FleetDecision, Proposal, Stop

FAILURES_BEFORE_STOPPING = 5


def decide(optimiser: Optimiser[Any], fleet: Fleet) -> Program[FleetDecision]:
    last = optimiser.observations.state.last_decision
    if isinstance(last, Proposal):
        # Someone may have the answer already, so nothing can change it now.
        yield from fleet.sum("journalled", 0, scale=1.0)
        return Answer(last.conclusion)

    census = yield from _census(optimiser, fleet)
    if census["never worked"] or _too_many_away(optimiser, census):
        observations = optimiser.observations
        needs_mending = _never_worked(observations) or observations.state.is_away
        return Stop((yield from _agents_that(needs_mending, optimiser, fleet)))
    if census["owes control"]:
        return Control()
    # Budget that only some have left is of no use for experiments that need all.
    if census["searching"] and not (optimiser.shared_experiments and census["spent"]):
        return (yield from _experiment(optimiser, fleet, census))

    away: tuple[str, ...] = ()
    if census["away"]:
        away = yield from _agents_that(optimiser.observations.state.is_away, optimiser, fleet)
    return (yield from validation.decide(optimiser, fleet, census, away))


def owes_start(observations: Observations) -> bool:
    return observations.is_free and observations.start_is_untried


def _census(optimiser: Optimiser[Any], fleet: Fleet) -> Program[Census]:
    """The fleet's totals of the few numbers that every decision needs."""
    observations = optimiser.observations
    out_of_budget = observations.takes_part and not observations.remaining and not observations.is_exhausted
    own = {
        "searching": observations.remaining > 0 or observations.state.pending is not None,
        "spent": out_of_budget,
        "taking part": observations.takes_part,
        "away": observations.state.is_away,
        "never worked": _never_worked(observations),
        "owes control": control.setting_to_repeat(observations) is not None,
        "owes start": owes_start(observations),
        "restricted": observations.constraint_model.restricts_experiments,
        "withdrawn": validation.withdrawn_trials(observations),
        **optimiser.census(fleet),
    }
    totals = yield from fleet.sum("census", list(own.values()))
    return dict(zip(own, totals.tolist(), strict=True))


def _experiment(optimiser: Optimiser[Any], fleet: Fleet, census: Census) -> Program[Experiment]:
    if census["owes start"]:
        return Experiment(optimiser.begin(census), at_start=True)
    proposal = yield from optimiser.propose(fleet, census)
    for name in SHARED_POINTS:
        if name in proposal and census["restricted"]:
            random = optimiser.shared_random("safeguard")
            proposal[name], _ = yield from safe_for_all(
                fleet, optimiser.observations, proposal[name], random, answering=False
            )
    return Experiment(proposal)


def _never_worked(observations: Observations) -> bool:
    """Whether this agent has only failed, so that going on would waste the others' experiments."""
    state = observations.state
    if not observations.takes_part or any(trial.is_informative for trial in state.trials):
        return False
    if not observations.remaining and not any(trial.is_informative for trial in observations.trials):
        return any(trial.failure for trial in state.trials)
    return sum(trial.failure is not None for trial in state.learned_trials) >= FAILURES_BEFORE_STOPPING


def _too_many_away(optimiser: Optimiser[Any], census: Census) -> bool:
    """As with lost agents, only a majority of the whole fleet goes on."""
    if not census["away"]:
        return False
    agents = optimiser.observations.state.agents
    return optimiser.settings.needs_everyone or 2 * census["taking part"] <= len(agents)


def _agents_that(applies: bool, optimiser: Optimiser[Any], fleet: Fleet) -> Program[tuple[str, ...]]:
    agents = optimiser.observations.state.agents
    marks = yield from fleet.sum("who", [applies and agent == fleet.agent for agent in agents], scale=1.0)
    return tuple(agent for agent, mark in zip(agents, marks, strict=True) if mark)
