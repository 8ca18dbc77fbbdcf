"""The objective of study.yaml. Replace the formula with your own experiment."""

import math


def lap_time(params: dict[str, float], grip: float) -> float:
    """Runs one experiment and returns its cost; lower is better. Raise an exception if it fails."""
    sliding = (params["gain"] - 2.5 * grip) ** 2
    wobbling = 0.5 * math.log10(params["weight"]) ** 2
    late_braking = 0.02 * (params["horizon"] - 15 / grip) ** 2
    return 60 + sliding + wobbling + late_braking
