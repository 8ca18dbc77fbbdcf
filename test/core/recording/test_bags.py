"""Bags that are compressed or cut off."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import zstandard
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dgbo_ros.cli import main
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.bags import Bag
from support.recordings import TRIO, recorded, replayed

NOTE = "own_msgs/msg/Note"
TEXTS = [f"{number} " * (3000 if number % 50 == 7 else 200) for number in range(3000)]


def write(path, storage=StoragePlugin.SQLITE3, mode=None, texts=TEXTS):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("string text", NOTE))
    writer = Writer(path, version=9, storage_plugin=storage)
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/notes", NOTE, typestore=store)
        for time, text in enumerate(texts):
            writer.write(connection, time, store.serialize_cdr(store.types[NOTE](text), NOTE))
    return path


def texts_in(messages):
    return [each.message.text for each in messages]


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_zstd_changes_nothing(tmp_path, storage, mode):
    bag = Bag(write(tmp_path / "bag", storage, mode, TEXTS[:20]))
    assert texts_in(bag) == texts_in(bag.in_time_order()) == texts_in(Bag(bag.files[0])) == TEXTS[:20]
    assert not bag.notes


def test_a_compressed_run_is_replayed_and_reported(tmp_path):
    (file,) = Bag(recorded(tmp_path, TRIO)).files
    (tmp_path / "packed").mkdir()
    (tmp_path / "packed/bag.mcap.zstd").write_bytes(zstandard.compress(file.read_bytes()))
    assert replayed(tmp_path, tmp_path / "packed")[0] == 0
    assert main(["report", str(tmp_path / "packed"), "--out", str(tmp_path / "report.html")]) == 0
    shutil.copy(file, tmp_path / "packed/bag.mcap")
    assert len(Bag(tmp_path / "packed").files) == 1


def test_a_cut_off_database_gives_what_lies_before_the_cut(tmp_path):
    (file,) = Bag(write(tmp_path / "bag")).files
    whole = file.read_bytes()
    for share in (0.1, 0.6, 0.9999):
        file.write_bytes(whole[: int(share * len(whole))])
        bag = Bag(file)
        texts = texts_in(bag)
        assert texts == TEXTS[: len(texts)] and len(texts) > 0.9 * share * len(TEXTS)
        assert f"cut off, and only {len(texts):,} of its messages" in bag.notes[0]
    for size in (0, 50, 9000):
        file.write_bytes(whole[:size])
        with pytest.raises(InputError, match="nothing in it could be read"):
            list(Bag(file))


def test_what_a_power_loss_left_in_the_write_ahead_log_is_read(tmp_path):
    (file,) = Bag(write(tmp_path / "bag", texts=["one"])).files
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute("INSERT INTO messages SELECT 2, topic_id, 5, data FROM messages")
        database.commit()
        shutil.copytree(tmp_path / "bag", tmp_path / "left")
    assert texts_in(Bag(tmp_path / "left")) == ["one", "one"]


@pytest.mark.parametrize("share", [0.5, 0.95])
def test_a_database_that_ends_in_zeros_gives_what_lies_before_them(tmp_path, share):
    (file,) = Bag(write(tmp_path / "bag")).files
    whole = file.read_bytes()
    file.write_bytes(whole[: int(share * len(whole)) // 4096 * 4096].ljust(len(whole), b"\0"))
    bag = Bag(file)
    texts = texts_in(bag)
    assert len(texts) > 0.9 * share * len(TEXTS) and len(set(texts)) == len(texts) and set(texts) < set(TEXTS)
    assert f"only {len(texts):,} of its messages" in bag.notes[0]
