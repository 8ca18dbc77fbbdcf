"""Keys of a formation study that are valid each by itself, but may contradict each other."""

from collections.abc import Sequence

from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.config.settings import check_agent_names
from dgbo_ros.core.config.text import suggest
from dgbo_ros.formation.study.settings import FormationSettings


def check_consistent(settings: FormationSettings, document: Document, key: Key) -> None:
    vehicles = settings.vehicles
    check_agent_names(vehicles, document, (*key, "vehicles"))
    if settings.leader:
        require_vehicle(settings.leader, vehicles, document, (*key, "leader"))
    for name in settings.simulator.vehicles:
        require_vehicle(name, vehicles, document, (*key, "simulator", "vehicles", name))
    if settings.algorithm.paper:
        _check_paper(settings, document, key)
    _check_links(settings, document, (*key, "simulator", "links"))
    _check_vehicle(settings, document, key)


def require_vehicle(name: str, vehicles: Sequence[str], document: Document, key: Key) -> None:
    if name not in vehicles:
        raise document.error(key, f"'{name}' is not a vehicle. {suggest(name, vehicles)}")


def _check_paper(settings: FormationSettings, document: Document, key: Key) -> None:
    lacking = {
        ("real_time",): settings.real_time and "has no deadline, so it runs only in lock-step",
        ("kinematics",): settings.differential and "drives only bicycles",
        ("obstacles",): settings.obstacles and "drives on an empty plane",
        ("map",): settings.map and "drives on an empty plane",
        ("offsets", "changes"): settings.offsets.changes and "keeps one shape",
        ("patience",): settings.patience is not None and "needs every vehicle",
    }
    for place, problem in lacking.items():
        if problem:
            raise document.error((*key, *place), f"the paper's method {problem}. Use the default variant.")


def _check_links(settings: FormationSettings, document: Document, key: Key) -> None:
    links = settings.simulator.links
    if links and not settings.real_time:
        raise document.error(key, "lock-step waits for every plan. Add 'real_time: true'.")
    if links and links.outage and links.outage.vehicle:
        require_vehicle(links.outage.vehicle, settings.vehicles, document, (*key, "outage", "vehicle"))


def _check_vehicle(settings: FormationSettings, document: Document, key: Key) -> None:
    least = settings.algorithm.min_distance
    if len(settings.vehicles) > 1 and 0 < least < 2 * settings.radius:
        problem = (
            f"two such vehicles would touch at algorithm.min_distance, which is {least:g} m. "
            f"Raise that to {2 * settings.radius:g}."
        )
        raise document.error((*key, "geometry", "radius"), problem)
    if settings.patience is not None and not least:
        problem = "vehicles can go round one that stands only if algorithm.min_distance is above 0. Set it."
        raise document.error((*key, "patience"), problem)
    if settings.differential and settings.hardware.command.type == "AckermannDriveStamped":
        problem = "a differential drive has no steering angle. Use Twist or TwistStamped."
        raise document.error((*key, "hardware", "command", "type"), problem)
