"""The benchmarks page, the command that writes it, and the benchmarks that are quick enough to try."""

import re
import subprocess

import pytest

from benchmarks import __main__ as command
from benchmarks import ledger
from benchmarks.__main__ import BLOCK, PAGE, output_of

SHARED_CODE = {"__init__", "__main__", "formation_central", "ledger", "peers", "problems", "runs", "switch"}


@pytest.fixture(autouse=True)
def own_ledger(tmp_path, monkeypatch):
    monkeypatch.setenv("DGBO_BENCH", str(tmp_path / "ledger"))
    ledger.folder.cache_clear()
    yield
    ledger.folder.cache_clear()


def test_every_benchmark_has_a_block_and_every_table_stands_in_one():
    page = PAGE.read_text()
    modules = {path.stem for path in (ledger.ROOT / "benchmarks").glob("*.py")}
    assert {block["command"].split()[0] for block in BLOCK.finditer(page)} == modules - SHARED_CODE
    assert not re.search(r"^\|", BLOCK.sub("", page), re.MULTILINE)


def test_a_block_stays_if_its_benchmark_fails_or_lacks_its_data(tmp_path, monkeypatch):
    def output(name):
        if name == "fails":
            raise subprocess.CalledProcessError(1, name)
        return "new"

    names = ["fails", "reads $DGBO_TEST_DATA/log.csv", "works"]
    page, blocks = tmp_path / "page.md", [f"<!-- bench: {name} -->\nold\n<!-- end -->\n" for name in names]
    page.write_text("".join(blocks))
    monkeypatch.delenv("DGBO_TEST_DATA", raising=False)
    monkeypatch.setattr(command, "PAGE", page)
    monkeypatch.setattr(command, "output_of", output)
    assert command.update_page(names) == ["fails"]
    assert page.read_text() == "".join([*blocks[:2], blocks[2].replace("old", "new")])


def test_a_measurement_is_made_once_for_each_state_of_the_product(tmp_path, monkeypatch):
    monkeypatch.delenv("DGBO_BENCH")
    monkeypatch.setattr(ledger, "ROOT", tmp_path)
    source, calls = tmp_path / "dgbo_ros" / "tuning" / "search.py", []
    source.parent.mkdir(parents=True)
    measure = ledger.measured_once(lambda seed: calls.append(seed))
    for code in ("first", "first", "second"):
        source.write_text(code)
        ledger.folder.cache_clear()
        measure(0)
        measure(1)
    assert calls == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("benchmark", "rows"), [("validation crashes", 3), ("hidden_limits d-bo random", 2), ("faults", 3)]
)
def test_a_benchmark_prints_its_table(benchmark, rows):
    lines = output_of(f"{benchmark} --seeds 1").splitlines()
    assert len(lines) == 2 + rows
    assert len({line.count("|") for line in lines}) == 1
