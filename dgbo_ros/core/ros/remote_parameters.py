"""Reads and sets another node's ROS parameters, and checks that a change took effect."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.core.ros.blocking_service import BlockingService


class RemoteParameters:
    """The parameters of the node `owner`. Calls block, as those of BlockingService do."""

    def __init__(self, node: Node, owner: str) -> None:
        self._owner = owner
        self._get = BlockingService(node, GetParameters, f"{owner}/get_parameters")
        self._list = BlockingService(node, ListParameters, f"{owner}/list_parameters")
        self._set = BlockingService(node, SetParametersAtomically, f"{owner}/set_parameters_atomically")

    def read(
        self, names: Iterable[str], patience: float, cancelled: threading.Event | None = None
    ) -> dict[str, Any]:
        names = list(names)
        values = self._get.call(GetParameters.Request(names=names), patience, cancelled).values
        if len(values) != len(names) or not all(value.type for value in values):
            known = self._list.call(ListParameters.Request(), patience, cancelled).result.names
            name = next((name for name in names if name not in known), names[0])
            raise InputError(f"the node {self._owner} has no value for '{name}'. {suggest(name, known)}")
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def write(
        self, values: Mapping[str, Any], patience: float, cancelled: threading.Event | None = None
    ) -> None:
        """Sets all or none. Raises ExperimentError if the node refuses, or keeps other values."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        result = self._set.call(
            SetParametersAtomically.Request(parameters=parameters), patience, cancelled
        ).result
        if not result.successful:
            raise ExperimentError(f"the node {self._owner} refused the parameters: {result.reason}")
        for name, held in self.read(values, patience, cancelled).items():
            if held != values[name]:
                raise ExperimentError(
                    f"the node {self._owner} accepted {name} = {values[name]!r}, but holds {held!r}"
                )
