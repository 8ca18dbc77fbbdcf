"""`objective: {simulation: lane_keeping, scenario: 1}`"""

from typing import Any

from dgbo_ros.objectives.objective import Objective
from dgbo_ros.study.parameters import Parameter, Range, Setting
from dgbo_ros.study.settings import validate
from dgbo_ros.study.study import Study
from dgbo_ros.study.text import suggest
from dgbo_ros.study.yaml_lines import Key


class SimulationObjective(Objective):
    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        # Imported here, since casadi and the QP solvers take a while to load.
        from dgbo_ros.vehicles.lane_keeping import LaneKeeping

        worlds = {"lane_keeping": LaneKeeping}
        own_keys, document = dict(keys), study.document
        name = str(own_keys.pop("simulation"))
        if name not in worlds:
            raise document.error(
                (*key, "simulation"), f"'{name}' is not a simulation. {suggest(name, worlds)}"
            )
        self.world = validate(worlds[name], own_keys, document, key)
        tunable = self.world.tunable()
        for parameter_name, parameter in study.space.parameters.items():
            where = ("parameters", parameter_name)
            if parameter_name not in tunable:
                raise document.error(
                    where, f"{name} has no such parameter. {suggest(parameter_name, tunable)}"
                )
            if problem := _mismatch(parameter, tunable[parameter_name]):
                raise document.error(where, f"{name} takes {problem}.")
        super().__init__({name: value for name, value in keys.items() if name != "real_time"})

    def measure(self, setting: Setting, step: int) -> float:
        return self.world.drive(setting).cost


def _mismatch(parameter: Parameter, wanted: type) -> str | None:
    examples = [parameter.native(parameter.low)] if isinstance(parameter, Range) else parameter.values()
    if all(type(value) is wanted or (type(value), wanted) == (int, float) for value in examples):
        return None
    return {
        int: "an integer here. Add 'type: int'",
        float: "a number here",
        str: "a text here. Use 'choices'",
    }[wanted]
