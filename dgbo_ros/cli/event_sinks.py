"""--record and --dashboard. Nothing here is loaded without them."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.setup import Setup
from dgbo_ros.robot.hardware import read_hardware

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream, Sink
    from dgbo_ros.core.web.link import Address


def address_of(text: str | None) -> "Address":
    """From PORT, HOST:PORT or nothing."""
    from dgbo_ros.core.web.link import Address

    host, _, port = (text or "").rpartition(":")
    if port and not (port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"--listen {text}: write it as PORT or HOST:PORT, such as 0.0.0.0:8080.")
    return Address(host=host.strip("[]") or "127.0.0.1", port=int(port) if port else None)


@contextmanager
def embedded_stream(setup: Setup, arguments: Namespace) -> Iterator["EventStream"]:
    from dgbo_ros.core.recording.recorder import Recorder, free_path
    from dgbo_ros.core.recording.stream import EventStream

    with ExitStack() as stack:
        sinks: list[Sink] = []
        if arguments.dashboard:
            sinks.append(_dashboard(stack, setup.document.name, arguments, timed=False, out=setup.out))
        if arguments.record:
            sinks.append(recorder := stack.enter_context(closing(Recorder(free_path(setup.out)))))
            print(f"Recording to {recorder.path}", flush=True)
        yield EventStream(sinks)


@contextmanager
def over_ros(setup: Setup, arguments: Namespace, domain: int) -> Iterator[None]:
    """The nodes record by themselves; this joins their bags afterwards."""
    with ExitStack() as stack:
        if arguments.record and not arguments.agent:
            from dgbo_ros.core.recording.merging import merge_parts

            stack.callback(merge_parts, setup.out)
        if arguments.dashboard:
            hardware = read_hardware(setup.document)
            fleet_domain = (
                hardware.fleet_domain if arguments.agent and hardware.fleet_domain is not None else domain
            )
            watch(
                stack,
                setup.document.name,
                setup.members,
                arguments,
                fleet_domain,
                local=not arguments.agent,
                out=setup.out,
            )
        yield


def watch(
    stack: ExitStack,
    name: str,
    members: list[str],
    arguments: Namespace,
    domain: int,
    local: bool,
    out: Path | None,
) -> None:
    from dgbo_ros.analysis.ros.fleet_monitor import monitoring
    from dgbo_ros.core.ros.isolation import local_context
    from dgbo_ros.robot.ros.domains import open_context

    dashboard = _dashboard(stack, name, arguments, timed=True, out=out)
    context = stack.enter_context((local_context if local else open_context)(domain))
    stack.enter_context(monitoring(context, members, dashboard))


def _dashboard(stack: ExitStack, name: str, arguments: Namespace, timed: bool, out: Path | None) -> "Sink":
    from dgbo_ros.analysis.live_view import LiveView

    return stack.enter_context(LiveView(name, address_of(arguments.listen), timed, out))
