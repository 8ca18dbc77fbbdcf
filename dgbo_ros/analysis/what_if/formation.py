"""A whole formation in closed loop, on models that are learned from its vehicles' recordings."""

from collections.abc import Mapping, Sequence

import numpy as np

from dgbo_ros.analysis.recorded_formation import recorded_formation
from dgbo_ros.analysis.replay.formation import recorded_commands, recorded_states, replayed_steps, runner_of
from dgbo_ros.analysis.replay.transcript import Transcript
from dgbo_ros.analysis.report.elements import in_natural_order
from dgbo_ros.analysis.what_if.findings import Drive, WhatIf
from dgbo_ros.analysis.what_if.response import Log, ModelledVehicle, Response, learn_response
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.journal import Entry
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.simulation.plant import SimulatedVehicle
from dgbo_ros.formation.study.schedule import STEADY, STOPPING
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.trace import TraceRow, trace_row, with_state
from dgbo_ros.robot.actuator import DriveCommand

Traces = dict[str, list[TraceRow]]


class LearnedPlant(SimulatedVehicle):
    """Its measurements have the study's noise."""

    def __init__(self, study: FormationStudy, vehicle: str, response: Response) -> None:
        super().__init__(study, vehicle)
        self._response, self._model = response, ModelledVehicle(response, self.state)

    def _drive(self, command: DriveCommand) -> None:
        self._model.advance(command.twist(self._study.kinematics.wheelbase))
        self.state = self._model.state

    def _put_back(self) -> None:
        super()._put_back()
        self._model = ModelledVehicle(self._response, self.state)


def in_formation(
    transcript: Transcript,
    vehicles: Sequence[str],
    journals: Mapping[str, list[Entry]],
    overrides: Sequence[str],
) -> WhatIf:
    """`vehicles` are those whose driving the bag holds."""
    description, vehicles = transcript.descriptions[vehicles[0]], in_natural_order(vehicles)
    study = recorded_formation(description)
    responses, recorded = {}, {}
    for name in vehicles:
        own, records = transcript.descriptions[name], transcript.driving[name]
        states, commands = recorded_states(own, records, study), recorded_commands(own, records, study)
        ticks = sorted(states.keys() & commands.keys())
        runs = np.split(np.array(ticks, dtype=int), np.flatnonzero(np.diff(ticks) > 1) + 1)
        logs = [Log([states[tick] for tick in run], [commands[tick] for tick in run]) for run in runs]
        ahead = getattr(study.kinematics, "rear", 0.0)
        responses[name] = learn_response(logs, study.settings.period, ahead, name)
        runner = runner_of(study, own, name, journals.get(name, []))
        rows = {
            output.tick: trace_row(runner, states[output.tick])
            for output in replayed_steps(runner, records)
            if output.tick in states
        }
        recorded[name] = list(rows.values())

    def drive(changes: Sequence[str]) -> Drive:
        variant = recorded_formation(description, [*changes, "real_time=false"])
        if variant.settings.period != study.settings.period:
            raise InputError(
                "--set period: the vehicles' models hold for the recorded period only. Remove it."
            )
        runners, plants, traces = {}, {}, Traces()
        for name in variant.settings.vehicles:
            like = name if name in responses else vehicles[0]
            runners[name] = runner_of(variant, description, name, journals.get(like, []))
            plants[name] = LearnedPlant(variant, name, responses[like])
        for name, row in in_lock_step(runners, plants):
            traces.setdefault(name, []).append(with_state(row, plants[name].measurement().state))
        return _drive_of({name: traces[name] for name in vehicles if name in traces} or traces)

    remarks = [
        f"The model of {name} is learned from its recording: {each}." for name, each in responses.items()
    ]
    if others := [name for name in study.settings.vehicles if name not in responses]:
        remarks.append(
            f"The bag lacks {', '.join(others)}, so they move like {vehicles[0]} and do not count."
        )
    remarks.append("All positions are as measured. The model has the study's `noise`, and no late plans.")
    reference = study.route.place(study.times)
    cost_name = "RMS distance from the slots in steady state, m"
    return WhatIf(
        "The formation", cost_name, remarks, reference, _drive_of(recorded), drive([]), drive(overrides)
    )


def _drive_of(traces: Traces) -> Drive:
    paths = {name: np.array([complex(row.x, row.y) for row in rows]) for name, rows in traces.items() if rows}
    counted = [row for rows in traces.values() for row in rows if row.phase == STEADY]
    if not counted or not all(any(row.phase == STOPPING for row in rows) for rows in traces.values()):
        return Drive(paths, None, "the fleet does not reach the end of its route")
    squares = [(row.x - row.slot_x) ** 2 + (row.y - row.slot_y) ** 2 for row in counted]
    return Drive(paths, float(np.sqrt(np.mean(squares))))
