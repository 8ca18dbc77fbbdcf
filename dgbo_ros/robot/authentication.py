"""Tells the operator's orders from forged and replayed ones, where the fleet has a key."""

import secrets
from collections import deque

from dgbo_ros.core.network.fleet_key import FleetKey

_CHALLENGES = 40  # that count at a time


def signed_order(key: FleetKey, order: str, name: str, challenge: str) -> str:
    """What stands in an order's `name`."""
    return key.signed(f"order {order}", f"{name} {challenge}")


def signed_beat(key: FleetKey, operator: str, count: int, challenges: list[str]) -> str:
    return key.signed("heartbeat", " ".join([operator, str(count), *challenges]))


class OrderVerifier:
    """One vehicle's. An order counts only if it repeats one of the vehicle's own recent random challenges."""

    def __init__(self, key: FleetKey) -> None:
        self._key = key
        self._challenges: deque[str] = deque(maxlen=_CHALLENGES)
        self._beats: dict[str, int] = {}

    def challenge(self) -> str:
        self._challenges.append(secrets.token_hex(8))
        return self._challenges[-1]

    def admits(self, order: str, name: str) -> bool:
        text = self._key.verified(f"order {order}", name)
        return text is not None and text.rpartition(" ")[2] in self._challenges

    def admits_beat(self, signed: str) -> bool:
        text = self._key.verified("heartbeat", signed)
        if text is None:
            return False
        operator, count, *challenges = text.split(" ")
        is_new = int(count) > self._beats.get(operator, 0)
        if not is_new or not any(each in self._challenges for each in challenges):
            return False
        self._beats[operator] = int(count)
        return True
