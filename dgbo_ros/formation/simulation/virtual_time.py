"""A real-time formation in one process: deadlines and faulty links, on a virtual clock."""

import itertools
from collections.abc import Iterator, Mapping

from dgbo_ros.core.network.simulated import Faults, Network
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.control.pilot import Pilot
from dgbo_ros.formation.simulation.plant import Plant
from dgbo_ros.formation.study.settings import FormationSettings, LinkFaults
from dgbo_ros.formation.trace import Row, row_of
from dgbo_ros.robot.conversions import Twist

_ROUND = 0.002  # s that a round is taken to compute


def in_virtual_time(
    pilots: Mapping[str, Pilot], settings: FormationSettings, plants: Mapping[str, Plant] | None = None
) -> Iterator[tuple[str, Row]]:
    """Drives the whole run, and yields each vehicle's rows as they are made."""
    links = settings.simulator.links or LinkFaults()
    shortest = max(links.delay - links.jitter, 0)
    spread = links.delay + links.jitter - shortest
    network: Network[NeighbourPlan] = Network(
        Faults(links.loss, delay=shortest + _ROUND, jitter=spread, seed=settings.seed)
    )
    plants = plants or {name: Plant(pilot.controller.mission, name) for name, pilot in pilots.items()}
    commands: dict[str, Twist] = {}
    driving = dict(pilots)

    def send(name: str, plans: list[NeighbourPlan]) -> None:
        if pilots[name].controller.halted:
            plants[name].halt(network.now)
        for plan in plans:
            if not _is_cut(links, plan, network.now):
                network.transmit(plan)

    for tick in itertools.count():
        for name, pilot in driving.items():
            send(name, pilot.begin(tick, plants[name].sighting(), network.now))
        end = (tick + 1) * settings.period
        while network.now < end:
            for name, pilot in driving.items():
                while pilot.ready(network.now):
                    send(name, pilot.advance(network.now))
            if plan := network.next_before(min(end, *(pilot.wake_at for pilot in driving.values()))):
                name = plan.envelope.recipient
                if pilots[name].hear(plan, network.now):
                    send(name, pilots[name].controller.halt(plan.halt_until) or [])
        for name, pilot in driving.items():
            assert pilot.decision
            plants[name].advance(commands.get(name))
            commands[name] = pilot.decision.command
            yield name, row_of(pilot, plants[name].state)
        driving = {name: pilot for name, pilot in driving.items() if not pilot.finished}
        if not driving:
            return


def _is_cut(links: LinkFaults, plan: NeighbourPlan, now: float) -> bool:
    outage = links.outage
    if outage is None or not outage.start <= now < outage.start + outage.duration:
        return False
    return outage.vehicle in (None, plan.envelope.sender, plan.envelope.recipient)
