"""Tuning nodes that know nothing of this package, over real DDS."""

import os
import re
import signal
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
import yaml

from dgbo_ros import InputError
from dgbo_ros.cli import main
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.network.fleet_key import find_key, write_key
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.objectives.objective import Aborted
from dgbo_ros.tuning.objectives.ros import Call
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.trial import Failed, Outage
from support.needs import require_module
from support.processes import alive, children_of, started, wait_until
from support.studies import experiments

pytestmark = pytest.mark.dds
require_module("test_msgs")

from std_msgs.msg import Float64  # noqa: E402

from dgbo_ros.core.ros.remote_parameters import RemoteParameters  # noqa: E402
from dgbo_ros.core.ros.spinning import spinning  # noqa: E402
from dgbo_ros.robot.ros.operator_console import console_on  # noqa: E402
from dgbo_ros.tuning.ros.episode_client import client_for  # noqa: E402
from dgbo_ros.tuning.ros.objective import TunedNodes  # noqa: E402
from support.rig import aborts, arm, operator  # noqa: E402
from support.rover import BLOCK, CIRCLE, CRASH, GIVE_UP, LINGER, ORIGINALS, REJECT  # noqa: E402
from support.rovers import TUNED, Watch, rover_study, rovers, write  # noqa: E402

DOMAIN = int(os.environ["ROS_DOMAIN_ID"])
LOCK = ".a.loan.lock"
FAST = {"use_sim_time": True}
SETTING = {"Pursuit.lookahead": 0.5, "Pursuit.gain": 1.5}


@pytest.fixture(scope="module")
def yard():
    with rovers("a", "b", pace=4), console_on(DOMAIN) as console:
        yield console, Watch(console, "a"), Watch(console, "b")


def outage_of(trial):
    assert isinstance(trial.outcome, Outage), trial
    return trial.outcome.cause


@contextmanager
def tuned_nodes(yard, study, agent, out, orders=None):
    keys = load_setup(study).check_agent(agent).objective
    tuned = TunedNodes(keys, agent, out, orders or Orders(), False, yard[0].context)
    with ExitStack() as stack:
        stack.callback(tuned.close)
        stack.callback(tuned.node.destroy_node)
        stack.enter_context(spinning([tuned.node], pytest.fail))
        wait_until(lambda: not tuned.blocked_by())
        yield tuned


@contextmanager
def tuner(yard, out, parameters=TUNED, orders=None, **keys):
    ros = {**FAST, **keys.pop("ros", {})}
    study = rover_study("a", ros=ros, parameters=parameters, start=None, **keys)
    with tuned_nodes(yard, study, "a", out, orders) as tuned:
        yield tuned
        assert (yard[1].parameters, yard[1].speed < 0.05) == (ORIGINALS, True)
        tuned.tidy()
    assert [path.name for path in out.iterdir()] == [LOCK]


@pytest.mark.parametrize(
    ("extra", "keys", "failure"),
    [
        ("picky", {}, "refused the parameters: too high"),
        ("deaf", {}, "accepted deaf = 0.9, but holds 0.0"),
        (None, {"order": GIVE_UP}, "/a/drive aborted its goal"),
        (None, {"order": CIRCLE, "ros": {"timeout": 0.5, "return": None}}, "/a/drive timed out after 0.5 s"),
    ],
    ids=["refuses", "ignores", "aborts", "never ends"],
)
def test_after_a_failure_the_rover_stands_and_has_its_own_parameters(yard, tmp_path, extra, keys, failure):
    parameters = {**TUNED, extra: {"low": 0, "high": 1}} if extra else TUNED
    with tuner(yard, tmp_path, parameters, **keys) as tuned:
        assert failure in tuned.run({**SETTING, extra: 0.9}).failure


def test_an_episode_gives_the_metrics_that_the_studys_cost_combines(yard, tmp_path):
    path = rover_study("a")["agents"]["a"]["objective"]["ros"]["cost"]["path"]
    with tuner(yard, tmp_path, ros={"cost": {"path": path}}, cost="time + 20 * path_error") as tuned:
        trial = tuned.run(SETTING)
        tuned.tidy()
    assert trial.cost is None and trial.metrics.keys() == {"time", "path_error", "smoothness"}
    assert trial.metrics["time"] > 1 and 0 < trial.metrics["path_error"] < 0.5
    with pytest.raises(InputError, match=r"measures no 'path_error'.*Give it a 'path'"):
        load_setup(rover_study("a", ros={"cost": None}, cost="path_error")).check_agent("a")


def test_a_server_that_answers_sooner_than_a_busy_agent_goes_on_is_heard(yard, tmp_path):
    def stall(frame, event, function):
        if event == "c_return" and function.__name__ == "send_goal_request":
            time.sleep(0.5)

    with tuner(yard, tmp_path, order=GIVE_UP, ros={"timeout": 5}) as tuned:
        sys.setprofile(stall)
        try:
            assert tuned.run(SETTING).failure == "/a/drive aborted its goal"
        finally:
            sys.setprofile(None)


def test_a_goal_that_is_accepted_only_after_its_episode_was_given_up_is_cancelled(yard, tmp_path):
    resumed = threading.Event()
    with tuner(yard, tmp_path) as tuned:
        client = client_for(tuned.node, Call(action="drive", goal={"order": CIRCLE}), "episode")
        client.await_server()
        tuned.node.executor.create_task(resumed.wait)
        client.send(uuid.uuid4())
        client.await_acceptance()
        resumed.set()
        with pytest.raises(ExperimentError, match="had its goal cancelled"):
            wait_until(client.is_done)
        wait_until(lambda: yard[1].speed < 0.01)


def test_a_rejected_goal_is_never_charged_to_the_setting(yard, tmp_path):
    with tuner(yard, tmp_path, order=REJECT, ros={"return": None}) as tuned:
        for _ in range(3):
            assert "/a/drive rejected its goal" in outage_of(tuned.run(SETTING))


def test_the_parameters_go_back_only_when_a_cancelled_goal_has_ended(yard, tmp_path):
    gains_at_the_end = []
    yard[0].create_subscription(Float64, "/a/cost", lambda gain: gains_at_the_end.append(gain.data), 1)
    with tuner(yard, tmp_path, order=LINGER, ros={"timeout": 0.5, "return": None}) as tuned:
        assert "timed out" in tuned.run(SETTING).failure
        wait_until(lambda: gains_at_the_end)
    assert gains_at_the_end == [SETTING["Pursuit.gain"]]


def test_beside_a_simulator_its_clock_is_followed_unasked(yard, tmp_path):
    with tuner(yard, tmp_path, ros={"use_sim_time": None}, hardware={"odometry_timeout": 5}) as tuned:
        assert tuned.node.get_parameter("use_sim_time").value
        assert tuned.run(SETTING).metrics["time"] > 3  # 4 m at 1 m/s, in a quarter of that time
        tuned.tidy()


def test_the_doctor_checks_all_that_the_objective_needs_and_goes_on_after_a_problem(yard, tmp_path, capsys):
    def diagnosis(ros, **keys):
        path = write(tmp_path / "s.yaml", rover_study("a", ros=ros, **keys))
        return main(["doctor", str(path), "--agent=a"]), capsys.readouterr().out

    status, output = diagnosis({})
    assert status == 0 and "episodes are timed by /clock" in output, output
    assert "/a/pursuit can take the study's parameters" in output and "/a/cmd_vel reaches base" in output
    wrong = {"use_sim_time": False, "return": {"action": "drove"}, "cost": {"time": 1, "scan": "lidar"}}
    status, output = diagnosis(wrong, parameters={"wheels": {"low": 1, "high": 4}}, start=None)
    problems = [line for line in output.splitlines() if line.startswith("PROBLEM")]
    causes = ["wheels is read-only", "Did you mean '/a/drive'", "/a/lidar does not", "and use_sim_time"]
    assert status == 1 and all(cause in line for cause, line in zip(causes, problems, strict=True)), output
    assert (yard[1].parameters, yard[1].speed < 0.05) == (ORIGINALS, True)


def test_a_running_node_gives_a_study_around_its_values(yard, tmp_path, capsys):
    assert main(["init", str(tmp_path), "--node=pursuit", "--agent=a", "--agent=b"]) == 0
    study = yaml.safe_load((tmp_path / "study.yaml").read_text())
    assert study["parameters"]["Pursuit.lookahead"] == {"low": 0.6, "high": 2.4, "log": True}
    assert study["parameters"]["margin"] == {"low": 0.3, "high": 0.7, "step": 0.1}
    assert study["start"]["Pursuit.gain"] == 1 and not {"wheels", "picky", "limits"} & study["start"].keys()
    ros = {"node": "pursuit", "episode": {"action": "drive", "goal": {}}}
    assert study["agents"] == {name: {"objective": {"ros": ros}} for name in "ab"}
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert main(["init", str(tmp_path / "other"), "--node=/a/persuit"]) == 1
    assert "Did you mean '/a/pursuit'" in capsys.readouterr().err


def test_a_service_episode_takes_its_cost_from_a_topic_and_is_stopped_by_another(yard, tmp_path):
    ros = {
        "node": None,
        "nodes": {"/a/pursuit": {"limits[1]": "turning", "picky": "picky"}},
        "episode": {"service": "run"},
        "return": None,
        "stop": {"service": "halt"},
        "cost": {"topic": "cost"},
    }
    parameters = {"turning": {"low": 1, "high": 5, "type": "int"}, "picky": {"low": 0, "high": 0.4}}
    with tuner(yard, tmp_path, parameters, ros=ros) as tuned:
        assert tuned.run({"turning": 3, "picky": 0.0}).cost == 3
        tuned.tidy()
        assert tuned.run({"turning": 3, "picky": 0.1}).failure == "/a/run failed: lost"


def test_an_emergency_stop_cancels_the_goal_and_charges_nothing(yard, tmp_path):
    orders = Orders()
    with (
        tuner(yard, tmp_path, orders=orders, order=CIRCLE, ros={"return": None}) as tuned,
        ThreadPoolExecutor() as pool,
    ):
        trial = pool.submit(tuned.run, SETTING)
        wait_until(lambda: yard[1].speed > 0.3)
        assert yard[1].parameters == ORIGINALS | SETTING
        orders.stop()
        with pytest.raises(Aborted, match="emergency stop"):
            trial.result()


@pytest.mark.parametrize(
    ("parameters", "ros", "message"),
    [
        ({"Pursuit.gian": {"low": 0, "high": 1}}, {}, "Did you mean 'Pursuit.gain'"),
        ({"wheels": {"low": 1, "high": 4}}, {}, "wheels is read-only"),
        ({"Dwb.PathAlign.scale": {"low": 1, "high": 40}}, {}, "DWB reads Dwb.PathAlign.scale only when"),
        (TUNED, {"episode": {"action": "drive", "path": [[0, 0], [1, 0]]}}, "Fibonacci has no path"),
        ({"picky": {"choices": [0.1, "x"]}}, {}, "picky is a real number, so it cannot be 'x'"),
        (TUNED, {"episode": {"action": "drive", "goal": {"order": "far"}}}, "goal.order: must be a int32"),
        (
            TUNED,
            {"stop": {"service": "halt", "type": "std_srvs/Empty"}},
            "stop.type: /a/halt is a std_srvs/srv/Trigger",
        ),
    ],
)
def test_mistakes_show_before_anything_moves(yard, tmp_path, parameters, ros, message):
    with pytest.raises(InputError, match=message), tuner(yard, tmp_path, parameters, ros=ros) as tuned:
        tuned.get_ready()
    assert [path.name for path in tmp_path.iterdir()] == [LOCK]


@contextmanager
def circling(yard, folder, ros):
    """An agent in mid-episode, and its command."""
    study = rover_study("a", CIRCLE, {**FAST, "return": None, **ros}, start=SETTING)
    command = ["run", write(folder / "s.yaml", study), "--ros", "--agent=a", "--out", folder / "run"]
    with started(*command) as agent, operator() as console:
        arm(console, "a")
        wait_until(lambda: yard[1].speed > 0.3)
        assert yard[1].parameters == ORIGINALS | SETTING
        yield agent, command


@pytest.mark.parametrize(
    "ros", [{}, {"episode": {"service": "circle"}, "stop": {"service": "halt"}}], ids=["action", "service"]
)
def test_within_two_seconds_of_an_agents_death_the_rover_stands_and_is_restored(yard, tmp_path, ros):
    with circling(yard, tmp_path, ros) as (agent, _):
        (watchdog,) = children_of(agent)
        agent.kill()
        wait_until(lambda: not (tmp_path / "run" / "a.loan.json").exists(), 2)
        assert (yard[1].parameters, yard[1].speed < 0.05) == (ORIGINALS, True)
        wait_until(lambda: not alive(watchdog))


def test_a_restarted_agent_waits_for_the_watchdog_and_then_does_its_work_even_with_fresh(yard, tmp_path):
    with circling(yard, tmp_path, {}) as (agent, command):
        (watchdog,) = children_of(agent)
        os.kill(watchdog, signal.SIGSTOP)
        agent.kill()
    with started(*command, "--fresh"):
        try:
            wait_until((tmp_path / "run.1").exists)
            time.sleep(4)
            assert yard[1].parameters == ORIGINALS | SETTING and yard[1].speed > 0.3
        finally:
            os.kill(watchdog, signal.SIGKILL)
        wait_until(lambda: not (tmp_path / "run" / "a.loan.json").exists())
        assert (yard[1].parameters, yard[1].speed < 0.05) == (ORIGINALS, True)


@pytest.mark.parametrize(
    ("ros", "cause"),
    [
        ({"node": "persuit"}, "/a/persuit does not answer.*Did you mean '/a/pursuit'"),
        ({"episode": {"action": "drove"}}, "/a/drove does not answer.*Did you mean '/a/drive'"),
        (
            {"episode": {"service": "ran", "type": "std_srvs/Trigger"}, "stop": {"service": "halt"}},
            "/a/ran does not answer.*Did you mean '/a/run'",
        ),
    ],
    ids=["node", "action", "service"],
)
def test_what_is_not_there_is_unavailable(yard, tmp_path, ros, cause):
    with tuner(yard, tmp_path, ros=ros) as tuned:
        assert re.search(cause, outage_of(tuned.run(SETTING)))


def test_a_server_that_answers_nothing_during_its_episode_is_not_taken_for_dead(yard, tmp_path):
    with tuner(
        yard, tmp_path, order=BLOCK, ros={"return": None, "moves": False, "cost": {"time": 1}}
    ) as tuned:
        assert tuned.run(SETTING).failure is None
        tuned.tidy()


def test_a_controller_that_dies_is_unavailable_until_it_is_back_and_its_rover_is_stopped(yard, tmp_path):
    ros = {"return": None, "timeout": 15}
    study = rover_study("c", CIRCLE, ros, start=None)
    with ExitStack() as stack:
        stack.enter_context(rovers("c", parts=["base"]))
        controller = stack.enter_context(rovers("c", parts=["pursuit"]))
        rover = Watch(yard[0], "c")
        assert rover.parameters == ORIGINALS
        tuned = stack.enter_context(tuned_nodes(yard, study, "c", tmp_path))
        pool = stack.enter_context(ThreadPoolExecutor())
        trial = pool.submit(tuned.run, SETTING)
        wait_until(lambda: rover.speed > 0.3)
        controller.kill()
        wait_until(lambda: rover.speed < 0.05, 3)  # sooner than silence alone would show the death
        assert "stopped answering" in outage_of(trial.result())
        assert rover.speed < 0.05
        assert "/c/pursuit is away, and has not got its own parameters back" in outage_of(tuned.run(SETTING))

        stack.enter_context(rovers("c", parts=["pursuit"]))
        RemoteParameters(yard[0], "/c/pursuit").write(SETTING, 30)  # as a node that keeps them on disk
        tuned.tidy()
        tuned.get_ready()
        assert rover.parameters == ORIGINALS
        assert not (tmp_path / "c.loan.json").exists()


def test_a_setting_that_crashes_its_node_each_time_has_failed(yard, tmp_path):
    study = rover_study("d", CRASH, {"return": None}, start=None)
    outcomes = []
    with rovers("d", parts=["base"]), tuned_nodes(yard, study, "d", tmp_path) as tuned:
        for _ in range(3):
            with rovers("d", parts=["pursuit"]) as controller:
                while controller.poll() is None:  # tries before it is up are outages that do not count
                    outcome = tuned.run(SETTING).outcome
                outcomes.append(outcome)
    assert [type(outcome) for outcome in outcomes] == [Outage, Outage, Failed]
    assert "it ended so in 3 tries in a row with this setting" in outcomes[-1].cause


def test_a_robot_without_odometry_is_unavailable_and_does_not_hold_the_run_for_ever(yard, tmp_path):
    study = rover_study("a", ros=FAST, hardware={"odometry": "nowhere"}, patience=2)
    path = write(tmp_path / "s.yaml", study)
    with started("run", path, "--ros", f"--domain={DOMAIN}", "--out", tmp_path) as run:
        _, errors = run.communicate(timeout=90)
    assert (run.returncode, experiments(tmp_path)["a"]) == (1, []), errors
    assert re.search("cannot go on without a.*no odometry has come on nowhere", errors), errors


def test_a_shared_experiment_starts_and_ends_on_both_and_only_signed_orders_count(yard, tmp_path, capsys):
    write_key(tmp_path / "fleet.key")
    keys = {"algorithm": "ma-smgo", "confirm": True}
    path = write(tmp_path / "s.yaml", rover_study("ab", CIRCLE, {**FAST, "return": None}, **keys))
    stranger, first, second = yard
    run = ["run", path, "--ros", "--out", tmp_path]
    with (
        started(*run, "--agent=a"),
        started(*run, "--agent=b") as b,
        operator(key=find_key(load_setup(path).document)) as console,
    ):
        for agent in "ab":
            arm(console, agent)
            wait_until(lambda agent=agent: "dgbo confirm" in console.vehicles[agent].hindrance)
        assert "not signed" in stranger.order("a", "confirm")
        assert console.order("a", "confirm") == ""
        wait_until(lambda: console.vehicles["a"].hindrance == "waiting for b to be ready")
        assert first.speed < 0.05
        assert main(["confirm", str(path), "--agent=b"]) == 0
        wait_until(lambda: min(first.speed, second.speed) > 0.3)
        b.send_signal(signal.SIGINT)
        wait_until(lambda: aborts(tmp_path, "a"))
        assert aborts(tmp_path, "a") == ["the shared run was broken off by b"]
        assert (b.wait(), first.parameters, second.parameters) == (130, ORIGINALS, ORIGINALS)
        assert max(first.speed, second.speed) < 0.05

        stranger.stop()
        wait_until(lambda: console.vehicles["a"].stopped and console.orders.stopped)
        stranger.release()
        assert not console.wait(1, lambda: not console.vehicles["a"].stopped)
        console.release()
        wait_until(lambda: not console.vehicles["a"].stopped)
