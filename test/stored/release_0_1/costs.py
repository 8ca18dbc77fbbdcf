"""The stored studies' objectives. Each call adds a line to `calls.txt` beside this file."""

from pathlib import Path

CALLS = Path(__file__).with_name("calls.txt")


def bowl(params, centre):
    with CALLS.open("a") as calls:
        print(centre, params, file=calls)
    rest = 0.02 * (params.get("horizon", 3) - 3) ** 2 + 0.05 * (params.get("mode") == "fast")
    return (params["gain"] - centre) ** 2 + rest


def limited(params, centre):
    return {"cost": bowl(params, centre), "constraints": {"slip": params["gain"] - 3.5}}


def brittle(params, centre):
    cost = bowl(params, centre)
    if params["gain"] > 3:
        raise RuntimeError("left the track")
    return cost


def rained_on(params, centre):
    """After twelve runs of the fleet the track is wet, and only a low gain holds."""
    cost, runs = bowl(params, centre), len(CALLS.read_text().splitlines())
    if runs <= 12:
        return {"cost": cost, "constraints": {"slip": -1}}
    return {"cost": (params["gain"] - 1) ** 2 + runs / 1000, "constraints": {"slip": params["gain"] - 1.5}}
