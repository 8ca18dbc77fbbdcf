"""The public part of a step: what the fleet does next."""

from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent import control, validation
from dgbo_ros.tuning.optimisers.observations import SHARED_POINTS, Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_all
from dgbo_ros.tuning.state.decisions import Answer, Control, Experiment, FleetDecision, Proposal, Stop

FAILURES_BEFORE_STOPPING = 5


def decide(optimiser: Optimiser[Any], fleet: Fleet) -> Program[FleetDecision]:
    last = optimiser.observations.state.last_decision
    if isinstance(last, Proposal):
        # Someone may have the answer already, so nothing can change it now.
        yield from fleet.sum("journalled", 0, scale=1.0)
        return Answer(last.conclusion)

    totals = yield from _sum_contributions(optimiser, fleet)
    if totals["never worked"] or _too_many_away(optimiser, totals):
        observations = optimiser.observations
        needs_mending = _never_worked(observations) or observations.state.is_away
        return Stop((yield from _agents_that(needs_mending, optimiser, fleet)))
    if totals["owes control"]:
        return Control()
    # Budget that only some have left is of no use for experiments that need all.
    if totals["searching"] and not (optimiser.shared_experiments and totals["spent"]):
        return (yield from _experiment(optimiser, fleet, totals))

    away: tuple[str, ...] = ()
    if totals["away"]:
        away = yield from _agents_that(optimiser.observations.state.is_away, optimiser, fleet)
    return (yield from validation.decide(optimiser, fleet, totals, away))


def owes_start(observations: Observations) -> bool:
    return observations.is_free and observations.start_is_untried


def _sum_contributions(optimiser: Optimiser[Any], fleet: Fleet) -> Program[Totals]:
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
        **optimiser.contribution(fleet),
    }
    sums = yield from fleet.sum("census", list(own.values()))
    return dict(zip(own, sums.tolist(), strict=True))


def _experiment(optimiser: Optimiser[Any], fleet: Fleet, totals: Totals) -> Program[Experiment]:
    if totals["owes start"]:
        return Experiment(optimiser.propose_start(totals), at_start=True)
    proposal = yield from optimiser.propose(fleet, totals)
    for name in SHARED_POINTS:
        if name in proposal and totals["restricted"]:
            random = optimiser.shared_random("safeguard")
            proposal[name], _ = yield from nearest_safe_for_all(
                fleet, optimiser.observations, proposal[name], random, for_answer=False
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


def _too_many_away(optimiser: Optimiser[Any], totals: Totals) -> bool:
    """As with lost agents, only a majority of the whole fleet goes on."""
    if not totals["away"]:
        return False
    agents = optimiser.observations.state.agents
    return optimiser.settings.needs_everyone or 2 * totals["taking part"] <= len(agents)


def _agents_that(applies: bool, optimiser: Optimiser[Any], fleet: Fleet) -> Program[tuple[str, ...]]:
    agents = optimiser.observations.state.agents
    marks = yield from fleet.sum("who", [applies and agent == fleet.agent for agent in agents], scale=1.0)
    return tuple(agent for agent, mark in zip(agents, marks, strict=True) if mark)
