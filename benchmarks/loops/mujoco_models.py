"""Gymnasium's MuJoCo models, each with a robot's own masses and motors."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import mujoco


@cache
def model_of(name: str, mass: float, strength: float, friction: float) -> mujoco.MjModel:
    assets = Path(find_spec("gymnasium").origin).parent / "envs" / "mujoco" / "assets"
    model = mujoco.MjModel.from_xml_path(str(assets / f"{name}.xml"))
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
    model.body_mass[:] *= mass
    model.body_inertia[:] *= mass
    model.dof_armature[:] *= mass
    model.dof_damping[:] *= friction
    model.actuator_gear[:] *= strength
    return model
