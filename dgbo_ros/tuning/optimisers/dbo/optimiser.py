"""D-BO: in each step the agents guide each other's models, sum them, and share out promising settings."""

from collections.abc import Callable

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.dbo import guides, own_choices, shortlists
from dgbo_ros.tuning.optimisers.dbo.forecast import COST, FEAR, HOPE, VIOLATION, Forecast, away_from
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.dbo.probes import Probes, probe_points
from dgbo_ros.tuning.optimisers.dbo.progress import Progress, points_in, proposal_of, region_in
from dgbo_ros.tuning.optimisers.dbo.stand_in import (
    FEWEST_TO_LOSE_ONE,
    ProbeRecord,
    StandIn,
    as_notes,
    share_of_count,
    shares_for_lost,
)
from dgbo_ros.tuning.optimisers.dbo.trust_region import TrustRegion
from dgbo_ros.tuning.optimisers.design import lacks_data
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Totals
from dgbo_ros.tuning.optimisers.papers.glis.optimiser import Glis
from dgbo_ros.tuning.optimisers.papers.glis.settings import GlisSettings
from dgbo_ros.tuning.optimisers.search import (
    ANSWER_BATCHES,
    Ranking,
    WholeBox,
    jittered,
    search,
    summed_terms,
)
from dgbo_ros.tuning.optimisers.training_data import private_factor
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.parameters import Setting

_LOCAL_OPTIMISM, _MOST_LOCAL_OPTIMISM = 0.7, 2.0  # in deviations
_EXPLORING_OPTIMISM, _REFINING_OPTIMISM = 1.7, 0.5  # they take turns in the global search
_APART = 0.2  # of a range: how far a bold step keeps from the settings named so far
_APART_AFTER_A_CRASH = 0.05
_ALIKE = 0.6  # the likeness from which one robot's run tells the others enough
_BATCHES = 4
_FEWEST_FOR_A_REGION = 64  # settings
_CLEAR = 2.0  # times the doubt at the centre


class DboSettings(GlisSettings):
    trust_region: bool = True

    @property
    def follows_glis(self) -> bool:
        """Whether the study asks for a part of D-GLIS, and so gets that algorithm's loop."""
        return (self.exploration, self.solver) != ("deviation", "sums") or self.schedule == "round_robin"

    @property
    def learns_from_fleet(self) -> bool:
        return not self.follows_glis


class Dbo(Glis):
    """A proposal is empty while initial experiments run, and holds only `twins` in a twin's own step."""

    settings_model = DboSettings
    settings: DboSettings
    avoids_repeats = "if exact"
    _last_sent: tuple[Observations, Array] | None = None
    """This agent's part of the first sum of predictions, after the observations from which it follows."""

    def contribution(self, fleet: Fleet) -> Totals:
        if self.settings.follows_glis:
            return super().contribution(fleet)
        observations, task = self.observations, self.observations.task
        costs = observations.costs[~observations.crashed]
        unready = self._needs_design and not (self.settings.asynchronous and observations.has_costs)
        own = {
            "starting": unready,
            "robots": True,
            "deviation": costs.std() * private_factor(fleet, observations) if len(costs) else 0.0,
            "crashes": observations.crashed.sum(),
            "earlier runs": observations.has_earlier_trials,
            "left": observations.remaining,
            "budget": observations.search_budget,
        }
        as_twin = {"twins' left": observations.remaining, "twins' budget": observations.search_budget}
        nothing = dict.fromkeys([*own, *as_twin], 0.0)
        of_any_agent = {
            "publishing": task.publishes_costs,
            "stand-ins": share_of_count(shares_for_lost(observations, self.graph, self.agent)),
        }
        return {**nothing, **(as_twin if task.is_twin else own), **of_any_agent}

    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        if self.settings.follows_glis:
            return (yield from super().propose(fleet, totals))
        if _twins_are_behind(totals):
            return {"twins": np.ones(1)}
        if totals["starting"]:
            return {}
        region, random = self._progress.region(int(totals["robots"])), self.shared_random()
        forecast, record = yield from self._forecast(fleet, totals, region, random)
        if region is None:
            points = yield from self._search_globally(fleet, totals, forecast, random)
        else:
            region, points = yield from self._search_locally(fleet, totals, forecast, region, random)
        return proposal_of(points, region, totals["crashes"]) | record

    def _search_globally(
        self, fleet: Fleet, totals: Totals, forecast: Forecast, random: np.random.Generator
    ) -> Program[Array]:
        """Robots that are alike spread out to explore. Else all drive one setting, and so measure the sum."""
        progress = self._progress
        # Robots that finish in turn would leave all bold steps to the same one.
        explores = random.random() < 0.5 if self.settings.asynchronous else progress.is_bold_turn
        spreading = int(totals["robots"]) if explores and forecast.likeness > _ALIKE else 1
        anchors, boldness = progress.anchors(), progress.boldness(totals)
        optimism = boldness * (_EXPLORING_OPTIMISM if explores else _REFINING_OPTIMISM)
        terms = forecast.for_experiments(self._optimism(optimism), spreading)
        if explores and boldness and self.settings.exploration_weight is None:
            apart = _APART_AFTER_A_CRASH if totals["crashes"] else _APART
            terms = away_from(anchors, boldness * apart, terms)
        ranking = yield from search(fleet, self.space, random, terms, _row(HOPE), anchors, _BATCHES)
        best = np.lexsort((ranking.totals[FEAR], ranking.totals[0]))[0]
        shortlist = shortlists.nearly_as_promising(ranking, ranking.totals[FEAR, best], spreading)
        return np.vstack([ranking.points[best], shortlist])

    def _search_locally(
        self,
        fleet: Fleet,
        totals: Totals,
        forecast: Forecast,
        region: TrustRegion,
        random: np.random.Generator,
    ) -> Program[tuple[TrustRegion, Array]]:
        """Moves the region to the best setting, and lists promising ones round that."""
        progress = self._progress
        relocating = progress.is_relocating(totals)
        terms, area = forecast.for_centre(is_far=relocating), None if relocating else region
        survey = yield from search(
            fleet, self.space, random, terms, _row(FEAR), progress.anchors(), _BATCHES - 1, area
        )
        hope = survey.points[np.lexsort((survey.totals[HOPE], survey.totals[0]))[0]]
        region = region.moved_to(
            survey.points[0], hope, progress.newly_crashed_share(totals), _is_clear(survey)
        )

        # A fleet has runs to spare for the doubtful directions, and learns most if they differ.
        optimism = min(_LOCAL_OPTIMISM * np.sqrt(totals["robots"]), _MOST_LOCAL_OPTIMISM)
        terms = forecast.for_experiments(self._optimism(optimism), forecast.robots)
        ranking = yield from search(
            fleet, self.space, random, terms, _row(HOPE), region.centre[None], 1, region
        )
        shortlist = shortlists.best_of_each_share(ranking, region, int(totals["robots"]), random)
        return region, np.vstack([region.centre, shortlist])

    def plan(self, proposal: Vectors) -> Plan:
        if self.settings.follows_glis:
            return super().plan(proposal)
        record = ProbeRecord.in_proposal(proposal)
        return Plan(self._own_setting(proposal), as_notes(self._own_part_of(record)) if record else {})

    def _own_setting(self, proposal: Vectors) -> Setting | None:
        observations = self.observations
        if not observations.is_free or ("twins" in proposal and not observations.task.is_twin):
            return None
        # The seed is public, so the agent's own costs make its setting private.
        random = self.own_random("setting", observations.costs.tobytes().hex())
        if self._needs_design or (not proposal and self.settings.asynchronous):
            point = own_choices.initial_point(observations, self._initial, self._design_random())
        elif observations.task.is_twin:
            point = own_choices.twins_point(observations, self._progress.region(), random)
        elif proposal:
            shortlist, region = points_in(proposal, self.space)[1:], region_in(proposal, self.space)
            point = own_choices.point_from(shortlist, observations, region, random)
        else:
            return None
        return self.space.decode(point)

    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        if self.settings.follows_glis:
            return (yield from super().answer(fleet, totals))
        region, random = self._progress.region(int(totals["robots"])), self.shared_random()
        forecast, _ = yield from self._forecast(fleet, totals, region, random)
        terms, anchors = forecast.for_answer(), self._progress.anchors()
        area = None if self._progress.is_relocating(totals) else region
        ranking = yield from search(
            fleet, self.space, random, terms, _row(FEAR), anchors, ANSWER_BATCHES, area
        )
        return {"point": ranking.points[0]}

    def expects_better(self, fleet: Fleet, totals: Totals, point: Array, rivals: Array) -> Program[bool]:
        region, random = self._progress.region(int(totals["robots"])), self.shared_random()
        forecast, _ = yield from self._forecast(fleet, totals, region, random)
        sums = yield from summed_terms(fleet, forecast.for_rivals(), np.vstack([point, rivals]))
        return bool((sums[FEAR, sums[VIOLATION] == 0] < sums[HOPE, 0]).any())

    def own_point(self, point: Array) -> Array:
        return (
            Member(self.observations, point).as_driven(point[None])[0]
            if self.space.per_agent.any()
            else point
        )

    def shared_points(self, totals: Totals) -> Array:
        return super().shared_points(totals) if self.settings.follows_glis else self._progress.anchors()

    def _forecast(
        self, fleet: Fleet, totals: Totals, region: TrustRegion | None, random: np.random.Generator
    ) -> Program[tuple[Forecast, Vectors]]:
        """Fits this agent's model, and lets the others guide it. That takes two sums.

        It also returns what a proposal must keep, in case an agent is lost.
        """
        member, scale, robots = self._member(), totals["deviation"] or 1.0, int(totals["robots"])
        if fleet.size == 1:
            return Forecast(member, scale, robots, likeness=1.0), {}
        shares = shares_for_lost(self.observations, self.graph, self.agent)
        if totals["stand-ins"]:  # their costs may vary far more than the others'
            scale = max(scale, shares[0].record.scale)
        radius = 0.0 if region is None or self._progress.is_relocating(totals) else region.radius
        probes = self._probes(radius, bool(totals["twins' budget"]), random, robots)
        stand_in = StandIn(shares, self._earlier_probes)
        pools_rows = totals["publishing"] == fleet.size
        exchange = yield from guides.learn_from_fleet(
            fleet, probes, member, scale, stand_in.part_at(probes, scale), pools_rows
        )
        self._last_sent = (self.observations, exchange.first_part)
        forecast = Forecast(member, scale, robots, exchange.likeness, stand_in)
        if len(self.observations.state.agents) < FEWEST_TO_LOSE_ONE:
            return forecast, {}
        return forecast, ProbeRecord(exchange.first_total, scale, radius).as_vectors()

    def _member(self) -> Member:
        return Member(self.observations, self._progress.anchors()[-1])

    def _probes(self, radius: float, has_twins: bool, random: np.random.Generator, robots: int = 1) -> Probes:
        """Within that radius of the best setting or, without one, all over the box."""
        space, anchors = self.space, self._progress.anchors()
        area = TrustRegion(space, space.snap(anchors[-1:])[0], radius) if radius else WholeBox(space)
        points = probe_points(area, anchors, random)
        if self.observations.follows_change:
            points = jittered(space, random, points)
        return Probes(space, points, robots, has_twins)

    def _earlier_probes(self, step: int, record: ProbeRecord) -> Probes:
        then = Dbo(self.settings, self.graph, self.agent, self._seed, self.observations.before(step))
        return then._probes(record.radius, record.has_twins, then.shared_random())

    def _own_part_of(self, record: ProbeRecord) -> Array:
        """An agent that fell behind, and was handed this step's proposal, works its part out again."""
        if self._last_sent and self._last_sent[0] is self.observations:
            return self._last_sent[1]
        probes = self._probes(record.radius, record.has_twins, self.shared_random())
        return probes.part_of(self._member(), record.scale)

    def _optimism(self, usual: float) -> float:
        return usual if self.settings.exploration_weight is None else self.settings.exploration_weight

    @property
    def _needs_design(self) -> bool:
        return not self._begins_locally and lacks_data(self.observations, self._initial)

    def _design_random(self) -> np.random.Generator:
        return self.fixed_random("initial", self.agent, self.observations.costs[:1].tobytes().hex())

    @property
    def _begins_locally(self) -> bool:
        space, settings = self.space, self.settings
        is_small = space.is_enumerated and len(space.pool) < _FEWEST_FOR_A_REGION
        return bool(space.start and settings.trust_region and not settings.initial and not is_small)

    @property
    def _progress(self) -> Progress:
        return Progress(self.observations, self._begins_locally)


def _row(index: int) -> Callable[[Array], Array]:
    return lambda totals: totals[index]


def _is_clear(survey: Ranking) -> bool:
    """Whether costs differ within the region by far more than the doubt about the best one."""
    cost, fear = survey.totals[COST], survey.totals[FEAR]
    return bool(np.quantile(cost, 0.75) - cost[0] > _CLEAR * (fear[0] - cost[0]))


def _twins_are_behind(totals: Totals) -> bool:
    """Twins run ahead of the robots, since what they find is worth most at the beginning."""
    if not totals["twins' left"]:
        return False
    return totals["twins' left"] / totals["twins' budget"] > (totals["left"] / totals["budget"]) ** 3
