import json
import shutil
from contextlib import closing

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

from dgbo_ros.core.network.codec import fields_of, message_in
from dgbo_ros.core.network.signatures import signed
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.recording.recorder import Recorder
from dgbo_ros.core.recording.types import made, typestore
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
from support.recordings import CARS, FORMATION, TRIO, recorded, replayed
from support.studies import experiments

QUICK = {"variant": "paper", "iterations": 5, "step_size": 0.1}


def altered(bag, target, topic, number, change):
    """A copy in which `change` has been made to that message."""
    seen = 0
    with closing(Recorder(target)) as recorder:
        for each in Bag(bag):
            seen += each.topic == topic
            if each.topic == topic and seen == number:
                message = each.message
                data = typestore().serialize_cdr(change(message) or message, each.type)
                each = each._replace(data=bytes(data))
            recorder(each)
    return target


@pytest.mark.parametrize(
    "algorithm",
    [
        *({"name": name} for name in ("d-bo", "d-glis", "mabo", "ma-smgo", "d-glisp")),
        *({"name": name, "variant": "paper"} for name in ("mabo", "ma-smgo")),
        {"name": "d-glis", **QUICK},
        {"name": "d-glisp", **QUICK},
        {"name": "d-bo", "schedule": "asynchronous"},
    ],
    ids=lambda keys: "-".join(map(str, list(keys.values())[:2])),
)
def test_every_decision_and_every_agents_part_is_reproduced(algorithm, tmp_path):
    run = recorded(tmp_path, TRIO, algorithm=algorithm, budget=4)
    status, result = replayed(tmp_path, run)
    steps = (run / "a" / "journal.jsonl").read_text().count('"kind": "decision"')
    assert (status, result["decisions"], result["agents"]["c"]) == (0, steps, {"decisions": steps})
    assert result["best"] == json.loads((run / "result.json").read_text())["best"]


@pytest.mark.parametrize("validate", [None, 2])
def test_the_comparison_with_a_start_is_reproduced(validate, tmp_path):
    start = {name: each["low"] for name, each in TRIO["parameters"].items()}
    run = recorded(tmp_path, TRIO, start=start, budget=9, **({"validate": validate} if validate else {}))
    status, result = replayed(tmp_path, run)
    assert (status, result["best"]) == (0, json.loads((run / "result.json").read_text())["best"])


@pytest.fixture(scope="module")
def cars(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("cars"), CARS)


def nudge(message):
    message.words = message.words + (message.words == message.words[-1])


def test_an_altered_value_is_caught_at_its_message(cars, tmp_path):
    status, result = replayed(tmp_path, altered(cars / "bag-1", tmp_path / "bag", "/b/to/a/sum", 9, nudge))
    assert (status, result["step"]) == (1, 2)
    assert "message 9 on /b/to/a/sum is not as b sent it" in result["message"]


def test_an_altered_total_is_caught_even_with_a_new_checksum(cars, tmp_path):
    def forge(ros):
        ros.words = ros.words[::-1]
        return made(
            "dgbo_ros/msg/PartialSum", fields_of(signed(message_in("dgbo_ros/msg/PartialSum", ros), None))
        )

    sums = [each.message for each in Bag(cars / "bag-1") if each.topic == "/a/to/b/sum"]
    number = next(n for n, each in enumerate(sums, start=1) if each.label == "candidates")
    status, result = replayed(
        tmp_path, altered(cars / "bag-1", tmp_path / "bag", "/a/to/b/sum", number, forge)
    )
    assert (status, result["step"]) == (1, sums[number - 1].envelope.step)


def test_another_runs_journal_and_altered_odometry_are_caught(cars, tmp_path):
    agents = {
        name: {"objective": {**keys["objective"], "duration": 1}} for name, keys in CARS["agents"].items()
    }
    other = recorded(tmp_path, CARS, agents=agents)
    assert "b's part of sum" in replayed(tmp_path, cars / "bag-1", "--journal", other / "b")[1]["message"]

    def shift(odometry):
        odometry.pose.pose.position.y += 0.01

    status, result = replayed(tmp_path, altered(cars / "bag-1", tmp_path / "bag", "/a/odom", 30, shift))
    assert (status, result["step"], "a's command" in result["message"]) == (1, 1, True)


def test_commands_are_recomputed_also_with_other_settings(cars, tmp_path):
    assert replayed(tmp_path, cars / "bag-1")[1]["commands"]["a"] == {
        "count": 96,
        "speed_difference": 0,
        "yaw_rate_difference": 0,
    }
    status, result = replayed(tmp_path, cars / "bag-1", "--set", "controller.lateral_weight=0.1")
    table = np.genfromtxt(tmp_path / "replay" / "a_commands.csv", delimiter=",", names=True)
    largest = np.abs(table["replayed_yaw_rate"] - table["yaw_rate"]).max()
    assert (status, len(table), result["commands"]["a"]["yaw_rate_difference"]) == (0, 96, largest)
    # Until its first clearly other command, the changed controller would have seen what was recorded.
    old, new = (
        np.column_stack([table[f"{side}speed"], table[f"{side}yaw_rate"]]) for side in ("", "replayed_")
    )
    drive, last = divmod(np.flatnonzero(np.abs(old - new).max(axis=1) > 0.01)[0], 24)
    tried = float(experiments(cars)["a"][drive]["log_steering_weight"])
    world = LaneKeeping.model_validate({"scenario": 1, "duration": 2})
    _, command = world.drive({"log_steering_weight": tried, "lateral_weight": 0.1}).exchanges[last]
    assert new[24 * drive + last] == pytest.approx([*command], abs=0.001)


@pytest.mark.parametrize(
    "keys",
    [{}, {"real_time": True, "simulator": {"links": {"loss": 0.1, "delay": 0.02}}}],
    ids=["lock-step", "real time"],
)
def test_a_formations_commands_are_reproduced(keys, tmp_path):
    run = recorded(tmp_path, FORMATION, **keys)
    status, result = replayed(tmp_path, run / "bag-1")
    steps = {
        name: each["steps"] for name, each in json.loads((run / "result.json").read_text())["agents"].items()
    }
    assert (status, {name: each["count"] for name, each in result["commands"].items()}) == (0, steps)
    assert max(each["speed_difference"] for each in result["commands"].values()) < (0.01 if keys else 1e-9)
    if not keys:

        def move(plan):
            plan.x = plan.x + 1e-9

        topic = next(topic for topic in (each.topic for each in Bag(run)) if topic.endswith("/plan"))
        assert (
            f"message 7 on {topic}"
            in replayed(tmp_path, altered(run / "bag-1", tmp_path / "bag", topic, 7, move))[1]["message"]
        )


def test_a_second_implementation_reads_the_bag_and_it_holds_no_costs(cars):
    with (cars / "bag-1" / "bag-1_0.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        theirs = [
            (channel.topic, decoded)
            for _, channel, _, decoded in reader.iter_decoded_messages(log_time_order=False)
        ]
    ours = list(Bag(cars / "bag-1"))
    assert [topic for topic, _ in theirs] == [each.topic for each in ours]
    for (topic, decoded), each in zip(theirs, ours, strict=True):
        if topic.endswith("/sum"):
            assert list(decoded.words) == each.message.words.tolist()
        if topic.endswith("/odom"):
            assert decoded.pose.pose.position.x == each.message.pose.pose.position.x
    names = {topic.rpartition("/")[2] for topic, _ in theirs}
    assert names == {"run", "status", "decided", "sum", "episode", "odom", "obstacles", "cmd_vel"}


def test_a_bag_that_is_cut_off_gives_all_before_the_cut(cars, tmp_path):
    path = shutil.copy(cars / "bag-1" / "bag-1_0.mcap", tmp_path / "cut.mcap")
    whole, content = list(Bag(path)), path.read_bytes()
    last = next(index for index in range(len(whole) // 2, len(whole)) if whole[index].topic == "/a/to/b/sum")
    path.write_bytes(content[: content.index(whole[last].data) + len(whole[last].data) - 1])
    bag = Bag(path)
    assert [each.data for each in bag] == [each.data for each in whole[:last]]
    assert "cut off" in bag.notes[0] and replayed(tmp_path, path)[0] == 0
