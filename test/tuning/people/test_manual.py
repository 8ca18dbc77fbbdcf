"""`objective: manual` and `confirm: true`."""

import json
import subprocess

import pytest

from support.processes import started
from support.studies import UNIT, experiments


def write(folder, objective, **keys):
    study = {"budget": 3, "parameters": {"x": UNIT}, "agents": {"a": {"objective": objective}}, **keys}
    (folder / "s.yaml").write_text(json.dumps(study))
    return ["run", folder / "s.yaml", "--out", folder / "run"]


def test_a_person_confirms_each_run_and_enters_its_cost(tmp_path):
    with started(*write(tmp_path, "manual", confirm=True, budget=4), stdin=subprocess.PIPE) as process:
        output, errors = process.communicate("no\n\nabc\n1,5\n\nx 2\n\nf\n")
    assert (process.returncode, output.count("is about to try"), "'abc' is not a cost" in output) == (
        1,
        4,
        True,
    )
    assert "waits for a confirmation, but the input has ended" in errors
    rows = experiments(tmp_path / "run")["a"]
    assert [(row["cost"], row["constraint.unacceptable"]) for row in rows] == [
        ("1.5", "-1.0"),
        ("2.0", "1.0"),
        ("", ""),
    ]


@pytest.mark.browser
def test_a_person_enters_costs_at_the_page(tmp_path, page):
    from support.pages import links

    with started(*write(tmp_path, {"manual": "web"}, budget=2)) as process:
        page.goto(links(process, 1)["a"])
        for cost, button, status in [
            ("<b>", "Save", "is not a cost"),
            ("4", "Save", "1 of 2"),
            ("3", "Save as unacceptable", "Verdict: none"),  # in the validation of the only setting
        ]:
            page.get_by_label("Its cost").fill(cost)
            page.get_by_role("button", name=button, exact=True).click()
            page.get_by_text(status).wait_for()
        assert process.wait() == 0
    rows = experiments(tmp_path / "run")["a"]
    assert [(row["cost"], row["constraint.unacceptable"]) for row in rows] == [
        ("4.0", "-1.0"),
        ("3.0", "1.0"),
    ]
