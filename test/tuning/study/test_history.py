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
    return list(read_history(path, PARAMETERS))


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
        pytest.param(CLEAN + ",,,\n" * 300_000, id="a sheet of empty rows"),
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


def noted(first, second, last=True):
    rows = zip(CLEAN.splitlines(), ("note", first, second), strict=True)
    return "".join(f"{row},{note}\n" if last else f"{note},{row}\n" for row, note in rows)


@pytest.mark.parametrize("last", [True, False])
@pytest.mark.parametrize(
    "notes",
    [
        ('"wet track', "dry"),
        ('"wet', 'dry"'),
        ('"', '"'),
        ("# 1", "# 2"),
        ('"two\nlines, really"', '5" wheel'),
    ],
)
def test_no_note_costs_a_row(tmp_path, notes, last):
    assert read(tmp_path, noted(*notes, last)) == TRIALS


def test_two_ditto_marks_in_a_row_swallow_no_cell(tmp_path):
    assert (
        read(tmp_path, 'who,max_gain,n,mode,where,cost\nA,1.25,3,on,hall,1200.5\n",0.5,4,off,",-2\n')
        == TRIALS
    )


def test_a_row_that_is_left_out_is_named(tmp_path, capsys):
    assert read(tmp_path, "2,2,on,2\n" + CLEAN + "# 3,3,on,3\n# a remark\n") == TRIALS
    warnings = capsys.readouterr().err
    assert "line 5, since '#'" in warnings and "line 1, above the header" in warnings


@pytest.mark.parametrize(
    ("header", "states"),
    [
        (",number,params_max_gain,params_n,params_mode,value,state", ("COMPLETE", "FAIL", "PRUNED")),
        ("Number,Note,Param max_gain,Param n,Param mode,Value,State", ("Complete", "Fail", "Running")),
        ("trial_index,arm_name,max_gain,n,mode,lap_time,trial_status", ("COMPLETED", "FAILED", "ABANDONED")),
    ],
)
def test_the_tables_of_optuna_and_ax(tmp_path, capsys, header, states):
    done, failed, unfinished = states
    rows = [f"1.25,3,on,1200.5,{done}", f",,,7,{unfinished}", f"0.5,4,off,-2,{done}", f"1,1,on,0,{failed}"]
    *trials, last = read(tmp_path, "\n0,0,".join([header, *rows]))
    assert trials == TRIALS and last.failure
    warnings = capsys.readouterr().err
    assert "line 3, as not run to the end" in warnings and "lower is better" in warnings


@pytest.mark.parametrize(
    ("columns", "cells", "constraints"),
    [
        ("cost,constraints.slip", "1,2", {"slip": 2}),
        ("cost,Constraint: slip,contraint_tilt,constraint notes", "1,2,-1,none yet", {"slip": 2, "tilt": -1}),
        (
            "cost,constraint[slip],# constraint.tilt,constraint.gap [m]",
            "1,2,0,0",
            {"slip": 2, "tilt": 0, "gap": 0},
        ),
        ("value,state,system_attrs_constraints", '1,COMPLETE,"(-1.0, 0.5)"', {"0": -1, "1": 0.5}),
        ("time,trial_status,is_feasible", "1,COMPLETED,False", {"is_feasible": 1}),
    ],
)
def test_constraints_under_other_names_count(tmp_path, columns, cells, constraints):
    (trial,) = read(tmp_path, f"max_gain,n,mode,{columns}\n1,1,on,{cells}\n")
    assert trial.constraints == constraints and trial.broken_limits


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("max_gain,n,mode,cost" + "".join(f",constraint.c{n}" for n in range(51)), "above the limit of 50"),
        (CLEAN + "1,1,on,1\n" * 20_000, "limit of 20,000 rows"),
        (CLEAN + "1," * 150_000, "old.csv:4: is longer than the limit"),
        ("max_gain,n,mode,trial_status,time,energy\n", "any of time, energy may be the cost"),
        (CLEAN + "," * 250_000, "old.csv:4: is longer than the limit"),
        ("max_gain,n,mode,cost" + ",note" * 5_000, "limit of 5,000 columns"),
        (CLEAN.replace("off", '"'), "ditto mark"),
        (CLEAN.replace("off", "”"), "ditto mark"),
        (CLEAN.partition("\n")[2], "header is missing"),
        ("max_gain,n,mode,cost,constraint.slip\n1,1,on,1,inf\n", "constraint.slip: 'inf'"),
    ],
    ids=range(10),
)
def test_a_refusal_names_its_real_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_text_is_no_formula_in_our_table_and_reads_back(tmp_path):
    choices = ("m", "=4+4", "'=4+4", "+x", "-x", "@x", "# 1", "#ff0000", "-3")
    trials = [Trial({"=name": each}, Completed(-1.0, {}, {"constraint_count": 3.0})) for each in choices]
    rows = [TableRow(Trial({"=name": "m"}, Failed("broke"))), *map(TableRow, trials)]
    layout = TableLayout.of(["=name"], rows, False)
    (tmp_path / "table.csv").write_text(text := layout.header() + "".join(map(layout.line, rows)))
    assert [line.split(",")[0] for line in text.splitlines() if line[0] in "=+-@"] == ["-3"]
    back = read_history(tmp_path / "table.csv", {"=name": Choice(choices)})
    assert [trial.setting["=name"] for trial in back] == ["m", *choices]
    assert not any(trial.constraints for trial in back)


@pytest.mark.parametrize("start", ['max_gain,n,mode,cost,"note', '"Monday\nmax_gain,n,mode,cost,note'])
def test_an_unclosed_quote_above_the_rows_swallows_none(tmp_path, start):
    assert read(tmp_path, start + '\n1.25,3,on,1200.5,wheels of 5"\n0.5,4,off,-2,\n') == TRIALS


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "# 1.5,,on,\n", "left out line 4"),
        (CLEAN.replace("cost", "cost,slip_constraint"), "'slip_constraint' is not taken"),
        (CLEAN.replace("cost", "cost,constr.slip"), "'constr.slip' is not taken"),
        (
            CLEAN.replace("cost", "value,state") + "2,,,,FAIL\n",
            "line 4, as not run to the end (failed before",
        ),
    ],
    ids=range(4),
)
def test_what_is_not_used_is_named(tmp_path, capsys, content, warning):
    assert read(tmp_path, content) == TRIALS
    assert warning in capsys.readouterr().err


def test_a_misspelt_choice_is_named(tmp_path, capsys):
    assert read(tmp_path, CLEAN.replace("off", "of"))[1].setting["mode"] == "of"
    assert "mode: 'of' is not among the study's choices" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rows", "costs"),
    [
        (["1;1;on;1.200", "1;1;on;nan"], [1.2, None]),
        (["1;1;on;1,200", "1;1;on;1.300"], [1.2, 1.3]),
        (["1;1;on;1.200", "0,5;1;on;failed"], [1200, None]),
        (["1;1;on;1,200", "0.5;1;on;1 300.5"], [1200, 1300.5]),
        (["0,5;1;on;0.25", "1;1;on;'2"], [0.25, 2]),
    ],
)
def test_any_row_may_show_the_decimal_mark_of_the_others(tmp_path, rows, costs):
    assert [trial.cost for trial in read(tmp_path, "\n".join(["max_gain;n;mode;cost", *rows]))] == costs


def test_a_long_file_keeps_its_line_numbers_and_one_encoding(tmp_path):
    start = "max_gain,n,mode,cost,note\r\n" + f"1,1,on,1,{'x' * 1000}\r\n" * 1000
    with pytest.raises(InputError, match="csv:1002: cost: '5 €'"):
        read(tmp_path, (start + "1,1,on,5 €").encode("cp1252"))
    with pytest.raises(InputError, match="csv:1002: is longer"):
        read(tmp_path, start + "1," * 150_000)
