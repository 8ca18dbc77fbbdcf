"""One message of each kind, in format 2."""

import numpy as np

from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.messages import (
    Decision,
    Envelope,
    Iterate,
    MembershipChange,
    Message,
    PartialSum,
    PeerState,
    Presence,
    Receipt,
)

KEY = FleetKey(bytes(32))
ENVELOPE = Envelope(2, "0123456789abcdef", 2, 3, 4, "car_a", "car_b", b"\x00\xff")
_VECTORS = {"estimate": np.array([0.1, -1e-300]), "empty": np.array([])}
_PEER = PeerState("a", 2**63, 5, True, 1, 2, False, 4, 3, MembershipChange(1, ("b",)))
MESSAGES = {
    "sum": Message(ENVELOPE, PartialSum("cost", True, -1074, 1, np.array([-(2**63), 2**63 - 1, 5])), 7),
    "iterate": Message(ENVELOPE, Iterate("tracking", _VECTORS), 9),
    "decision": Message(ENVELOPE, Decision("answer", 28, _VECTORS)),
    "receipt": Message(ENVELOPE, Receipt("car_a", "car_c", 6, (0, 3))),
    "presence": Message(ENVELOPE, Presence((_PEER,), (MembershipChange(),))),
}
