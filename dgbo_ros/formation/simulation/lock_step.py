"""A simulated fleet in which time waits for every plan."""

from collections.abc import Iterator, Mapping

from dgbo_ros.formation.control.pilot import Pilot
from dgbo_ros.formation.simulation.plant import Plant
from dgbo_ros.formation.trace import Row, row_of


def in_lock_step(pilots: Mapping[str, Pilot]) -> Iterator[tuple[str, Row]]:
    """Drives the whole run, and yields each vehicle's rows as they are made."""
    plants = {name: Plant(pilot.controller.mission, name) for name, pilot in pilots.items()}
    while not all(pilot.finished for pilot in pilots.values()):
        plans = [
            plan
            for name, plant in plants.items()
            for plan in pilots[name].begin(plant.steps, plant.sighting(), 0.0)
        ]
        while not all(pilot.decision for pilot in pilots.values()):
            for plan in plans:
                pilots[plan.envelope.recipient].hear(plan)
            plans = [plan for pilot in pilots.values() for plan in pilot.advance(0.0)]
        for name, pilot in pilots.items():
            assert pilot.decision
            yield name, row_of(pilot, plants[name].state)
            plants[name].advance(pilot.decision.command)
