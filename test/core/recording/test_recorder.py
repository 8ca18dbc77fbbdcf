import resource
import subprocess
import sys
from contextlib import closing

import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader

from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.recording.merging import merge_parts
from dgbo_ros.core.recording.recorder import PARTS, Recorder
from dgbo_ros.core.recording.stream import EventStream
from support.processes import wait_until
from support.recordings import CARS, FORMATION, TRIO, recorded, write


def say(recorder, text, at=None):
    EventStream([recorder]).record("a", "said", topics.STRING_TYPE, {"data": text}, at)


def texts(path):
    return [each.message.data for each in Bag(path).read(next(path.glob("*.mcap")))]


def open_to_others(folder):
    return [path.name for path in (folder, *folder.rglob("*")) if path.stat().st_mode & 0o077]


def test_other_readers_open_a_bag(tmp_path):
    with closing(Recorder(tmp_path / "bag")) as recorder:
        say(recorder, "later", 30)
        say(recorder, "earlier", 10)
    with AnyReader([tmp_path / "bag"]) as reader:
        read = [reader.deserialize(data, each.msgtype).data for each, _, data in reader.messages()]
        assert (read, reader.start_time, reader.message_count) == (["earlier", "later"], 10, 2)
    with (tmp_path / "bag" / "bag_0.mcap").open("rb") as file:
        decoded = make_reader(file, decoder_factories=[DecoderFactory()]).iter_decoded_messages()
        assert [each.decoded_message.data for each in decoded] == ["earlier", "later"]


def test_what_a_late_viewer_needs_is_recorded_as_transient_local(tmp_path):
    with closing(Recorder(tmp_path / "bag")) as recorder:
        say(recorder, "volatile")
        EventStream([recorder]).record("a", topics.RUN, topics.STRING_TYPE, {"data": "kept"})
    with AnyReader([tmp_path / "bag"]) as reader:
        offers = {each.topic: each.ext.offered_qos_profiles for each in reader.connections}
    assert offers["/a/said"] == [] and offers["/a/run"][0].durability.name == "TRANSIENT_LOCAL"


def test_a_bag_that_is_never_closed_gets_each_message_even_if_none_follows(tmp_path):
    with closing(Recorder(tmp_path / "bag")) as recorder:
        say(recorder, "first")
        wait_until(lambda: texts(recorder.path) == ["first"], 3)
        say(recorder, "second")
        wait_until(lambda: texts(recorder.path) == ["first", "second"], 3)


def test_a_bag_is_as_private_as_the_journal(tmp_path):
    assert open_to_others(recorded(tmp_path, TRIO, publish_costs=True) / "bag-1") == []


def test_parts_are_merged_in_time_order_into_a_private_bag(tmp_path):
    for name, at in (("a", 20), ("b", 10)):
        with closing(Recorder(tmp_path / PARTS / name)) as recorder:
            say(recorder, name, at)
    merge_parts(tmp_path)
    assert (texts(tmp_path / "bag-1"), open_to_others(tmp_path / "bag-1")) == (["b", "a"], [])
    assert not (tmp_path / PARTS).exists()


def test_a_run_goes_on_when_its_bag_cannot_grow(tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    script = "import sys; from dgbo_ros.cli import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-B", "-c", script, "run", *write(tmp_path, CARS), "--record"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_file_size, check=False)
    assert (done.returncode, done.stderr.count("The run goes on.")) == (0, 1), done.stderr
    assert next(iter(Bag(tmp_path / "run" / "bag-1"))).topic == "/a/run"


@pytest.mark.parametrize("study", [CARS, FORMATION], ids=["tuning", "formation"])
def test_a_run_that_is_not_recorded_loads_no_recording_code(tmp_path, study):
    script = (
        "import sys; from dgbo_ros.cli import main; assert main(sys.argv[1:]) == 0; "
        "print([name for name in sys.modules if '.recording' in name or name in ('rosbags', 'mcap')])"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script, "run", *write(tmp_path, study)], text=True
    )
    assert output.splitlines()[-1] == "[]"
