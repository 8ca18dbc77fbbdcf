import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.study.history import TableLayout, TableRow, read_history
from dgbo_ros.tuning.study.parameters import Choice, Range
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial

PARAMETERS = {
    "max_gain": Range(0.1, 5, log=True),
    "n": Range(1, 9, integer=True),
    "mode": Choice(("on", "off")),
}
CLEAN = "max_gain,n,mode,cost\n1.25,3,on,1200.5\n0.5,4,off,-2\n"
TRIALS = [
    Trial({"max_gain": 1.25, "n": 3, "mode": "on"}, Completed(1200.5)),
    Trial({"max_gain": 0.5, "n": 4, "mode": "off"}, Completed(-2)),
]


def read(tmp_path, content):
    path = tmp_path / "old.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_history(path, PARAMETERS)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Läufe am Süd-Kurs\n\n" + CLEAN).encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200.5", '"1,200.5"').replace("-2", "−2.0"),
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.upper(),
        CLEAN.replace("on", "On.").replace("off", "ｏｆｆ"),
        "# " + CLEAN + "# wet track, worn tyres\n",
        CLEAN.replace("max_gain", "Max Gain [1/s]").replace("cost", "Cost (s)"),
        "cost, driver, mode, n, max_gain\n1200.5, A, on, 3.0, 1.25\n-2, B, off, 4, 5e-1\n",
    ],
)
def test_every_spelling_gives_the_same_trials(tmp_path, content):
    assert read(tmp_path, content) == TRIALS


def test_our_own_table_reads_back(tmp_path):
    awkward = Trial({"max_gain": 0.1 + 0.2, "n": 1, "mode": "on"}, Completed(1.234))
    failed = Trial(awkward.setting, Failed('=it broke,\n"badly"'))
    layout = TableLayout(list(PARAMETERS))
    text = layout.header() + "".join(layout.line(TableRow(trial)) for trial in (awkward, failed))
    first, second = read(tmp_path, text)
    assert first == awkward
    assert second.cost is None and second.failure
    assert "=" not in text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("cost", "time"), r"old.csv:1: has no column 'cost'"),
        (CLEAN.replace("0.5,4", "half,4"), r"old.csv:3: max_gain: 'half' is not a number"),
        (CLEAN.replace("0.5,4", "0,4"), "log scale"),
        (CLEAN.replace("-2", "slow"), r"old.csv:3: cost: 'slow'"),
        (CLEAN.replace(".", ","), "separate the cells with ';'"),
        ('max_gain,n,mode,cost\n1,3,on,"1,200"\n', "may mean 1200 or 1.2"),
        ("max_gain,n,mode,cost,cost\n", "two columns"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
