"""A real-time formation in one process: deadlines and faulty links, on a virtual clock."""

import itertools
from collections.abc import Iterator, Mapping

from dgbo_ros.core.network.simulated import Faults, Network
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.simulation.plant import Plant
from dgbo_ros.formation.simulation.plants import plant_of
from dgbo_ros.formation.study.settings import FormationSettings, LinkFaults
from dgbo_ros.formation.trace import TraceRow, trace_row
from dgbo_ros.robot.conversions import Twist

_ROUND_SECONDS = 0.002  # that a round is taken to compute
_ROUND_JITTER = 1e-4  # s, so that no plan arrives at the moment of a timeout, where rounding would decide


def in_virtual_time(
    runners: Mapping[str, StepRunner], settings: FormationSettings, plants: Mapping[str, Plant] | None = None
) -> Iterator[tuple[str, TraceRow]]:
    """Drives the whole run, and yields each vehicle's rows as they are made."""
    links = settings.simulator.links or LinkFaults()
    shortest = max(links.delay - links.jitter, 0)
    jitter = links.delay + links.jitter - shortest + _ROUND_JITTER
    network: Network[NeighbourPlan] = Network(
        Faults(links.loss, delay=shortest + _ROUND_SECONDS, jitter=jitter, seed=settings.seed)
    )
    plants = plants or {name: plant_of(runner.controller.study, name) for name, runner in runners.items()}
    commands: dict[str, Twist] = {}
    driving = dict(runners)

    def send(name: str, plans: list[NeighbourPlan]) -> None:
        if runners[name].controller.halted:
            plants[name].halt(network.now)
        for plan in plans:
            if not _is_cut(links, plan, network.now):
                network.transmit(plan)

    for tick in itertools.count():
        for name, runner in driving.items():
            send(name, runner.begin(tick, plants[name].measurement(), network.now))
        end = (tick + 1) * settings.period
        while network.now < end:
            for name, runner in driving.items():
                while runner.ready(network.now):
                    send(name, runner.advance(network.now))
            next_event = min(end, *(runner.wake_at for runner in driving.values()))
            if plan := network.next_before(next_event):
                name = plan.envelope.recipient
                if runners[name].hear(plan, network.now):
                    send(name, runners[name].controller.halt(plan.halt_until) or [])
        for name, runner in driving.items():
            assert runner.output
            plants[name].advance(commands.get(name))
            commands[name] = runner.output.command
            yield name, trace_row(runner, plants[name].state)
        driving = {name: runner for name, runner in driving.items() if not runner.finished}
        finished = (runner.controller for runner in runners.values() if runner.finished)
        if driving.keys() <= {name for each in finished for name in each.timekeeper.missing}:
            return


def _is_cut(links: LinkFaults, plan: NeighbourPlan, now: float) -> bool:
    outage = links.outage
    if outage is None or not outage.start <= now < outage.start + outage.duration:
        return False
    return outage.vehicle in (None, plan.envelope.sender, plan.envelope.recipient)
