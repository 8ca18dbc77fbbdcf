"""The processes of a simulated ROS fleet, which `dgbo run --ros` starts."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.setup import Setup

LAST_DOMAIN = 232
# Valid on Linux, and far from the small numbers that robots are given.
_DOMAINS = range(215, 231)


@dataclass(frozen=True)
class Process:
    namespace: str
    arguments: tuple[str, ...]


def process_plan(setup: Setup, domain: int, record: bool = False) -> list[Process]:
    """One process per agent, which holds all of its nodes: discovery traffic grows with processes squared."""
    document = setup.document
    assert document.path, "other processes can only read a study from a file"
    shared = ["node", str(document.path.absolute()), f"--out={setup.out}", f"--domain={domain}"]
    if record:
        shared.append("--record")
    shared += [f"--set={assignment}" for assignment in document.assignments]
    return [Process(f"/{agent}", (*shared, f"--agent={agent}")) for agent in setup.members]


@contextmanager
def claim_domain(chosen: int | None) -> Iterator[int]:
    """`chosen`, or else a DDS domain that no other simulation on this machine holds.

    ROS_DOMAIN_ID is never inherited: in a robotics engineer's shell it usually names the real robots.
    """
    if chosen is not None:
        yield checked_domain(chosen)
        return
    for attempt in range(len(_DOMAINS)):
        domain = _DOMAINS[(os.getpid() + attempt) % len(_DOMAINS)]
        # The claim is the TCP twin of the domain's first UDP port, which the system frees however we end.
        with socket.socket() as claim:
            try:
                claim.bind(("127.0.0.1", 7400 + 250 * domain))
            except OSError:
                continue
            yield domain
            return
    raise RunError(
        f"no DDS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is free on 127.0.0.1. Name one with --domain."
    )


def checked_domain(domain: int) -> int:
    if not 0 <= domain <= LAST_DOMAIN:
        raise InputError(f"domain {domain} does not exist. Choose one from 0 to {LAST_DOMAIN}.")
    return domain
