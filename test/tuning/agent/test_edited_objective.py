"""A run never answers for another objective without a word, and a broken one is easy to mend."""

import json

import pytest

import dgbo_ros
from support.studies import UNIT, bowl, experiments, study_of

COSTS = "def cost(params):\n    return (params['x'] - 0.2) ** 2\n"


def write(folder, code, **keys):
    (folder / "edited.py").write_text(code)
    study = {
        "budget": 6,
        "parameters": {"x": UNIT},
        "agents": {"a": {"objective": {"python": "edited:cost"}}},
    }
    (folder / "s.yaml").write_text(json.dumps({**study, **keys}))
    return folder / "s.yaml"


@pytest.mark.parametrize("other", [bowl(0.8), lambda params: params["x"]], ids=["other values", "other code"])
@pytest.mark.parametrize("budget", [6, 9])
def test_another_function_is_refused(other, budget, tmp_path):
    dgbo_ros.run(study_of([bowl(0.2)], budget=6), out=tmp_path)
    before = experiments(tmp_path)
    with pytest.raises(dgbo_ros.InputError, match=r"objective of a has changed since it ran 6.*--fresh"):
        dgbo_ros.run(study_of([other], budget=budget), out=tmp_path)
    assert experiments(tmp_path) == before
    assert dgbo_ros.run(study_of([bowl(0.2)], budget=budget), out=tmp_path).status == "finished"


def test_an_edited_module_is_refused_until_the_user_accepts_the_edit(tmp_path):
    dgbo_ros.run(write(tmp_path, COSTS), out=tmp_path / "run")
    result = dgbo_ros.run(write(tmp_path, f"# a comment\n{COSTS}", budget=7), out=tmp_path / "run")
    assert "changed" not in result.message
    runs = result.agents["a"]["experiments"]
    edited = COSTS.replace("return", "print(params)\n    return")
    with pytest.raises(dgbo_ros.InputError, match="accept_edits"):
        dgbo_ros.run(write(tmp_path, edited, budget=9), out=tmp_path / "run")
    result = dgbo_ros.run(write(tmp_path, edited, budget=9, accept_edits=True), out=tmp_path / "run")
    assert f"objective of a was changed after {runs} runs" in result.message
    assert dgbo_ros.run(write(tmp_path, edited, budget=9), out=tmp_path / "run") == result


@pytest.mark.parametrize("good_runs", [0, 3])
def test_a_module_that_stopped_the_run_is_mended_by_editing_it(good_runs, tmp_path):
    breaking = f"runs = []\n{COSTS}".replace(
        "return", f"runs.append(0)\n    assert len(runs) <= {good_runs}\n    return"
    )
    with pytest.raises(dgbo_ros.RunError, match="AssertionError"):
        dgbo_ros.run(write(tmp_path, breaking, budget=20, patience=2), out=tmp_path / "run")
    result = dgbo_ros.run(write(tmp_path, COSTS, budget=20), out=tmp_path / "run")
    assert result.best["x"] == pytest.approx(0.2, abs=0.01)
    assert ("was changed after" in result.message) == bool(good_runs)


def test_an_interrupted_run_refuses_other_values(tmp_path):
    def robot(centre):
        calls = []

        def cost(params):
            calls.append(params)
            if len(calls) == 4:
                raise KeyboardInterrupt
            return (params["x"] - centre) ** 2

        return cost

    with pytest.raises(KeyboardInterrupt):
        dgbo_ros.run(study_of([robot(0.2)], budget=6), out=tmp_path)
    with pytest.raises(dgbo_ros.InputError, match="has changed since it ran 3"):
        dgbo_ros.run(study_of([robot(0.8)], budget=6), out=tmp_path)
    assert dgbo_ros.run(study_of([robot(0.2)], budget=6), out=tmp_path).status == "finished"


def test_a_table_that_a_user_has_edited_is_kept(tmp_path):
    study, table = study_of([bowl(0.2)], budget=4), tmp_path / "a/experiments.csv"
    dgbo_ros.run(study, out=tmp_path)
    dgbo_ros.run(study, out=tmp_path)
    assert not list(tmp_path.glob("a/*.bak"))
    plain = table.read_text()
    table.write_text(notes := plain.replace("\n", ",wet\n"))
    dgbo_ros.run(study, out=tmp_path)
    assert (table.read_text(), table.with_name("experiments.csv.bak").read_text()) == (plain, notes)
