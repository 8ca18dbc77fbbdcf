"""The real Nav2, tuned by nav2.launch.py and then measured on another path. It runs in real time.

`python -m benchmarks.nav2 CONTROLLER STOCK_PARAMS.yaml`, in a workspace that has Nav2 and this package.
"""

import argparse
import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import yaml

from benchmarks import ledger
from dgbo_ros.tuning.export.parameter_file import ParameterFile
from dgbo_ros.tuning.objectives.objective import Aborted
from dgbo_ros.tuning.setup import load_setup
from support import loopback
from support.processes import wait_until

DOMAIN = 231
DRIVES = 5
PURE_PURSUIT = {  # its defaults, written out so that they can be tuned
    "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
    "lookahead_dist": 0.6,
    "regulated_linear_scaling_min_radius": 0.9,
    "regulated_linear_scaling_min_speed": 0.25,
}
MEASURES = {
    "cost": "cost",
    "time": "time, s",
    "path_error": "path error, m",
    "smoothness": "acceleration, m/s²",
}


def other_path():
    """A right turn, half a circle round a pillar, and another right turn, with straights between."""

    def arc(centre, radius, first, last):
        return centre + radius * np.exp(1j * np.radians(np.linspace(first, last, 20)))

    bends = [
        arc(-0.5j, 0.5, 90, 0),
        arc(1.2 - 1.4j, 0.7, 180, 360),
        arc(2.5 - 1j, 0.6, 180, 90),
        [3.5 - 0.4j],
    ]
    return [[round(point.real, 3), round(point.imag, 3)] for point in np.concatenate(bends).tolist()]


@contextmanager
def launched(params, folder, *arguments):
    command = ["ros2", "launch", "dgbo_ros", "nav2.launch.py", f"params_file:={params}", f"folder:={folder}"]
    with (
        (folder / "launch.log").open("a") as log,
        subprocess.Popen([*command, *arguments], stdout=log, stderr=log, start_new_session=True) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)


def drives(params, folder, agent, context):
    """With the values that Nav2 has loaded from `params`."""
    from dgbo_ros.core.ros.remote_parameters import RemoteParameters
    from dgbo_ros.core.ros.spinning import spinning
    from dgbo_ros.robot.orders import Orders
    from dgbo_ros.tuning.ros.objective import TunedNodes

    study = yaml.safe_load((folder / "study.yaml").read_text())
    study["hardware"] |= {"odometry_timeout": 2, "pose_timeout": 3}
    ros = study["agents"][agent]["objective"]["ros"]
    ros["episode"]["path"] = ros["return"]["path"] = other_path()
    file = ParameterFile(params.read_text(), str(params))
    setting = {name: file.loaded(("controller_server",), name) for name in study["parameters"]}
    objective = load_setup(study).check_agent(agent).objective
    tuned = TunedNodes(objective, agent, folder / f"drives_{params.stem}", Orders(), False, context)
    trials = []
    with ExitStack() as stack:
        stack.callback(tuned.node.destroy_node)
        stack.enter_context(spinning([tuned.node], print))
        stack.callback(tuned.close)
        wait_until(lambda: tuned.monitor.position is not None)
        for _ in range(10 * DRIVES):
            wait_until(lambda: not tuned.blocked_by())
            try:
                trial = tuned.run(setting)
            except Aborted:
                continue
            finally:
                tuned.tidy()
            assert trial.failure is None, trial
            trials += [trial.metrics] if trial.metrics else []
            if len(trials) == DRIVES:
                break
        assert RemoteParameters(tuned.node, f"/{agent}/controller_server").read(setting, 10) == setting
    assert len(trials) == DRIVES and min(each["clearance"] for each in trials) > 0.27
    return [
        each | {"cost": each["time"] + 100 * each["path_error"] + 10 * each["smoothness"]} for each in trials
    ]


def measure(params, folder, agents):
    from dgbo_ros.core.ros.isolation import local_context

    with (
        launched(params, folder, "tune:=false"),
        local_context(DOMAIN) as context,
        ThreadPoolExecutor() as pool,
    ):
        return list(pool.map(lambda agent: drives(params, folder, agent, context), agents))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("controller", choices=["mppi", "rpp"])
    parser.add_argument("params", type=Path)
    options = parser.parse_args()
    loopback.confine()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on its deafness
    folder = ledger.folder() / f"nav2_{options.controller}"
    folder.mkdir(parents=True, exist_ok=True)
    stock, tuned, text = folder / "stock.yaml", folder / "tuned.yaml", options.params.read_text()
    if options.controller == "rpp":
        keys = yaml.safe_load(text)
        keys["controller_server"]["ros__parameters"]["FollowPath"] = PURE_PURSUIT
        text = yaml.safe_dump(keys)
    stock.write_text(text.replace("visualize: true", "visualize: false"))  # it costs more than the control
    if not tuned.exists():
        with launched(stock, folder, "set:=budget=30") as process:
            process.wait()
        export = ["dgbo", "export", folder / "run", stock, "--out", tuned]
        subprocess.run(export, check=True, stdout=subprocess.DEVNULL)
    result = json.loads((folder / "run" / "result.json").read_text())
    agents, figures = list(result["agents"]), result["validation"]
    answer = ", ".join(f"`{name.partition('.')[2]}` {value:.3g}" for name, value in result["best"].items())
    print(
        f"After {result['agents'][agents[0]]['experiments']} experiments each, the verdict is "
        f"`{result['verdict']}`, for {answer}. In validation, the summed cost is {figures['answer']:.1f}, "
        f"and {figures['start']:.1f} with the stock values.\n"
    )
    print(
        f"| On the other path | values | {' | '.join(MEASURES.values())} |\n|{'---|' * (len(MEASURES) + 2)}"
    )
    measured = {
        params.stem: ledger.remembered(f"drives with {params}", lambda p=params: measure(p, folder, agents))
        for params in (stock, tuned)
    }
    for index, agent in enumerate(agents):
        for values, robots in measured.items():
            columns = np.array([[each[name] for name in MEASURES] for each in robots[index]]).T
            cells = (f"{column.mean():#.3g} ± {column.std(ddof=1):.1g}" for column in columns)
            print(f"| {agent} | {values} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
