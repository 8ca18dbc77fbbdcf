"""Reads and sets another node's ROS parameters, and checks that a change took effect."""

import threading
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from lifecycle_msgs.srv import GetState
from rcl_interfaces.msg import ParameterDescriptor
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.core.ros.blocking_service import BlockingService


class RemoteParameters:
    """The parameters of the node `owner`. Calls block, as those of BlockingService do."""

    def __init__(self, node: Node, owner: str) -> None:
        self._node = node
        self._owner = owner
        self._get = BlockingService(node, GetParameters, f"{owner}/get_parameters")
        self._list = BlockingService(node, ListParameters, f"{owner}/list_parameters")
        self._set = BlockingService(node, SetParametersAtomically, f"{owner}/set_parameters_atomically")

    def names(self, patience: float, cancelled: threading.Event | None = None) -> list[str]:
        return self._list.call(ListParameters.Request(), patience, cancelled).result.names

    def describe(self, names: Iterable[str], patience: float) -> list[ParameterDescriptor]:
        return self._describe.call(DescribeParameters.Request(names=list(names)), patience).descriptors

    def lifecycle_state(self, patience: float) -> str | None:
        """None if it is no lifecycle node."""
        if f"{self._owner}/get_state" not in dict(self._node.get_service_names_and_types()):
            return None
        return self._state.call(GetState.Request(), patience).current_state.label

    @cached_property
    def _describe(self) -> BlockingService:
        return BlockingService(self._node, DescribeParameters, f"{self._owner}/describe_parameters")

    @cached_property
    def _state(self) -> BlockingService:
        return BlockingService(self._node, GetState, f"{self._owner}/get_state")

    def read(
        self, names: Iterable[str], patience: float, cancelled: threading.Event | None = None
    ) -> dict[str, Any]:
        names = list(names)
        values = self._get.call(GetParameters.Request(names=names), patience, cancelled).values
        if len(values) != len(names) or not all(value.type for value in values):
            known = self.names(patience, cancelled)
            name = next((name for name in names if name not in known), names[0])
            raise InputError(f"the node {self._owner} has no value for '{name}'. {suggest(name, known)}")
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def read_all(self, patience: float) -> dict[str, Any]:
        """Those that have a value. They are asked for one by one, since an unset one voids a request."""
        found = {}
        for name in self.names(patience):
            for value in self._get.call(GetParameters.Request(names=[name]), patience).values:
                if value.type:
                    found[name] = parameter_value_to_python(value)
        return found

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
