"""`geometry` and `model` in a lane or lap objective: the user's own car in place of the shipped one."""

import cmath
import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.config.settings import NonNegative, Positive, Settings, validate
from dgbo_ros.demos.lane.bicycle import Command, Pose
from dgbo_ros.formation.dynamics.model_file import MODEL_FILE, as_text, read_model
from dgbo_ros.formation.dynamics.models import BodyModel
from dgbo_ros.robot.kinematics import Bicycle

OWN_KEYS = ("geometry", "model")


class Axles(Settings):
    """Their distances from the tracked point, in m, as in a formation."""

    front: Positive
    rear: NonNegative


class OwnKeys(Settings):
    geometry: Axles | None = None
    model: str | None = None


class LearnedCar:
    """Moves as a model from `dgbo learn` predicts. Far from what was logged, that is its bicycle."""

    def __init__(self, model: BodyModel, bicycle: Bicycle) -> None:
        self._model = model
        self.bicycle = bicycle
        self.checksum = hashlib.sha256(as_text(model.model_data).encode()).hexdigest()[:16]

    def moved(self, pose: Pose, command: Command, seconds: float) -> Pose:
        """Both the pose and the speed are the front wheel's."""
        wheelbase, rear = self.bicycle
        steering = command.steering_angle
        speed = command.speed * math.hypot(math.cos(steering), rear / wheelbase * math.sin(steering))
        motion = self._model.motion(np.array([speed]), np.array([steering]), seconds / self._model.period)
        forward, left, turn = motion[:, 0].tolist()
        move = complex(forward, left) + (wheelbase - rear) * (cmath.rect(1, turn) - 1)
        front = complex(pose.x, pose.y) + cmath.rect(1, pose.heading) * move
        return Pose(front.real, front.imag, pose.heading + turn)


class OwnVehicle(NamedTuple):
    keys: dict[str, Any]
    """The objective's, with `vehicle.length` in place of `geometry` and `model`."""
    rear: float | None
    car: LearnedCar | None

    def described(self, keys: dict[str, Any]) -> dict[str, Any]:
        """With the model's content in place of its path, so that a run refuses to resume with another."""
        return {**keys, "model": self.car.checksum} if self.car else keys


def own_vehicle(keys: dict[str, Any], document: Document, key: Key) -> OwnVehicle:
    own = validate(OwnKeys, {name: keys[name] for name in OWN_KEYS if name in keys}, document, key)
    others = {name: value for name, value in keys.items() if name not in OWN_KEYS}
    car = _learned_car(own.model, document, (*key, "model")) if own.model else None
    vehicle = others.get("vehicle", {})
    if not (own.geometry or car) or not isinstance(vehicle, dict):
        return OwnVehicle(others, None, car)
    length = vehicle.get("length")
    if own.geometry:
        if length is not None:
            raise document.error(
                (*key, "geometry"), "gives the wheelbase, as vehicle.length does. Remove one."
            )
        length = own.geometry.front + own.geometry.rear
    if car:
        learned = car.bicycle.wheelbase
        length = learned if length is None else length
        if isinstance(length, int | float) and not 0.5 <= length / learned <= 2:
            problem = (
                f"describes a wheelbase of {learned:.2f} m, not {length:.2f} m. Name this vehicle's model."
            )
            raise document.error((*key, "model"), problem)
    return OwnVehicle(
        {**others, "vehicle": {**vehicle, "length": length}}, own.geometry.rear if own.geometry else None, car
    )


def _learned_car(name: str, document: Document, key: Key) -> LearnedCar:
    path = document.path_at(key, name)
    model_data = read_model(path / MODEL_FILE if path.is_dir() else path)
    if not isinstance(model_data.kinematics, Bicycle):
        raise document.error(
            key, "describes a differential drive, but this controller steers a car. Name a car's model."
        )
    return LearnedCar(BodyModel(model_data), model_data.kinematics)
