"""Tunes two simulated carts from a loop of your own. Run it again, and it goes on where it stopped."""

import dgbo_ros

STUDY = {
    "budget": 14,
    "parameters": {"gain": {"low": 0.5, "high": 10}, "damping": {"low": 0.5, "high": 10}},
    "start": {"gain": 2, "damping": 6},
    "cost": "error + 0.1 * effort",
    "limits": ["overshoot <= 0.1"],
    "agents": {"light": {}, "heavy": {}},
}
MASSES = {"light": 1.0, "heavy": 2.0}  # kg
PERIOD = 0.01  # s


def drive(agent: str, gain: float, damping: float) -> dict[str, float]:
    """Yours would drive the robot. This brings a cart to rest from 1 m away."""
    position, speed, numbers = 1.0, 0.0, {"error": 0.0, "effort": 0.0, "overshoot": 0.0}
    for _ in range(800):
        force = -gain * position - damping * speed
        speed += PERIOD * force / MASSES[agent]
        position += PERIOD * speed
        numbers["error"] += PERIOD * position**2
        numbers["effort"] += PERIOD * force**2
        numbers["overshoot"] = max(numbers["overshoot"], -position)
    return numbers


with dgbo_ros.Study(STUDY, out="runs/carts") as study:
    while trials := study.ask():
        for trial in trials:
            study.tell(trial, drive(trial.agent, float(trial.params["gain"]), float(trial.params["damping"])))
    result = study.result()
    print(result.verdict, result.best)
    print(study.predict(result.best)["sum"])
