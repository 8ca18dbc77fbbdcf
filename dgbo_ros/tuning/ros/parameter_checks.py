"""Whether another node would really use new values of its parameters."""

from collections.abc import Collection

from dgbo_ros.core.errors import InputError, Unavailable
from dgbo_ros.core.ros.interfaces import AWAY_AFTER
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from dgbo_ros.tuning.objectives.nav2 import DWB, DWB_AT_RUN_TIME


def require_active(parameters: RemoteParameters, owner: str) -> None:
    """A lifecycle node declares most of its parameters only when it is configured."""
    parameters.names(AWAY_AFTER)  # once it answers, its services are known
    if (state := parameters.lifecycle_state(AWAY_AFTER)) not in (None, "active"):
        raise Unavailable(f"the node {owner} is {state}. Activate it, as Nav2's lifecycle manager does.")


def check_changeable(parameters: RemoteParameters, owner: str, names: Collection[str]) -> None:
    for name, descriptor in zip(names, parameters.describe(names, AWAY_AFTER), strict=False):
        if descriptor.read_only:
            raise InputError(f"the node {owner}: {name} is read-only. Remove it from the study.")
    known = parameters.names(AWAY_AFTER)
    for name in names:
        plugin, _, key = name.partition(".")
        kinds = [each for each in (f"{plugin}.plugin", f"{plugin}.primary_controller") if each in known]
        if not kinds or key in DWB_AT_RUN_TIME:
            continue
        *outer, inner = parameters.read(kinds, AWAY_AFTER).values()
        is_dwbs = not outer or key.partition(".")[0][:1].isupper()  # under a rotation shim, only the critics'
        if inner == DWB and is_dwbs:
            raise InputError(
                f"the node {owner}: DWB reads {name} only when it is configured, so tuning it would change "
                f"nothing. Remove it from the study. These take effect: {', '.join(DWB_AT_RUN_TIME)}."
            )
