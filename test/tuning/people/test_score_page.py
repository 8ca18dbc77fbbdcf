"""`manual: web` in real Chromium."""

import json

import pytest
from playwright.sync_api import expect

from support.pages import links
from support.phones import button, opened, phones, says, shows, stale
from support.processes import started, wait_until
from support.studies import UNIT, experiments

pytestmark = pytest.mark.browser
# The second half of a double tap on "Save".
TAP_MEANING_AT_ONCE = """() => new MutationObserver((_, observer) => {
  observer.disconnect();
  document.querySelector("#meanings button").click();
}).observe(document.getElementById("meanings"), { childList: true })"""


@pytest.fixture
def new_phone():
    with phones() as make:
        yield make


def write(folder, agents="a", **keys):
    entries = {name: {"objective": {"manual": "web"}} for name in agents}
    (folder / "s.yaml").write_text(json.dumps({"parameters": {"x": UNIT}, "agents": entries, **keys}))
    return ["run", folder / "s.yaml", "--out", folder / "run"]


def enter(page, cost, how="Save"):
    page.get_by_label("Its cost").fill(cost)
    button(page, how).click()


def saved(folder, agent="a"):
    rows = experiments(folder / "run")[agent]
    return [
        "failed" if row["failure"] else (row["cost"], float(row["constraint.unacceptable"]) > 0)
        for row in rows
    ]


def test_every_entry_means_what_it_says_and_the_last_can_be_corrected(tmp_path, new_phone):
    with started(*write(tmp_path, budget=5, validate=0)) as process:
        page = opened(new_phone(), links(process, 1)["a"])
        expect(page.get_by_label("Its cost")).to_have_attribute("inputmode", "decimal")
        enter(page, "<b>")
        says(page, "'<b>' is not a cost")
        page.evaluate(TAP_MEANING_AT_ONCE)
        enter(page, "1,250")
        says(page, "can mean 1.25 or 1250")
        button(page, "1250").click()
        says(page, "Experiment 1 is saved: cost 1250.")

        shows(page, "1-0")
        page.get_by_label("Its cost").fill("half typ")
        failed = button(page, "The run failed")
        failed.click()
        page.wait_for_timeout(450)
        failed.click(force=True)
        says(page, "Experiment 2 is saved: the run failed.")
        shows(page, "2-0")
        expect(page.get_by_label("Its cost")).to_have_value("")
        assert saved(tmp_path) == [("1250.0", False), "failed"]

        button(page, "Undo my answer").click()
        says(page, "This is experiment 2 again. Until you answer, it stays: the run failed.")
        page.get_by_label("Its cost").fill("2,5")
        button(page, "Change the sign").click()
        button(page, "Save").click()
        says(page, "Experiment 2 is saved: cost -2.5.")
        shows(page, "2-0")
        enter(page, "", "Save as unacceptable")
        shows(page, "3-0")
        enter(page, "7", "Save as unacceptable")
        shows(page, "4-0")
        enter(page, "8")
        says(page, "This may be your last answer")
        button(page, "Undo my answer").click()
        shows(page, "4-1")
        enter(page, "9")
        button(page, "Go on now").click()
        says(page, "Finished")
        assert process.wait() == 0
    assert saved(tmp_path) == [("1250.0", False), ("-2.5", False), ("", True), ("7.0", True), ("9.0", False)]


def test_a_second_tab_is_told_what_stands_and_an_offline_phone_gets_the_result(tmp_path, new_phone):
    with started(*write(tmp_path, "ab", budget=2, validate=0)) as process:
        link, phone, offline = links(process, 2), new_phone(), new_phone()
        page, twin, other = opened(phone, link["a"]), opened(phone, link["a"]), opened(offline, link["b"])
        says(page, "The fleet is waiting for you and for b.")
        expect(button(twin, "Save")).to_be_enabled()
        with stale(twin):
            enter(page, "4")
            says(page, "Waiting for b.")
            enter(twin, "5")
            says(twin, "The answer that stands for experiment 1 is: cost 4.")
        button(page, "Undo my answer").click()  # while the agent is in the middle of its step
        enter(page, "6")
        enter(other, "1")

        shows(twin, "1-0")
        enter(twin, "half")
        says(twin, "is not a cost")
        shows(other, "1-0")
        enter(other, "2")
        says(other, "Experiment 2 is saved")
        offline.set_offline(True)
        enter(page, "3")
        expect(twin.get_by_role("alert")).to_be_hidden()
        expect(twin.locator("#cost")).to_have_value("")
        says(page, "Finished")
        next(line for line in process.stdout if "page of b stays up" in line)
        assert json.loads((tmp_path / "run" / "result.json").read_text())["status"] == "finished"
        offline.set_offline(False)
        says(other, "Finished")
        assert process.wait() == 0
    assert saved(tmp_path) == [("6.0", False), ("3.0", False)]


def test_a_tab_carries_on_when_a_run_that_stopped_early_is_resumed(tmp_path, new_phone):
    arguments = write(tmp_path, budget=1)
    with started(*arguments) as process:
        page = opened(new_phone(), links(process, 1)["a"])
        enter(page, "", "The run failed")
        button(page, "Go on now").click()
        says(page, "The run stopped early")
        assert process.wait() == 1
    with started(*arguments, "--set=budget=3"):
        enter(page, "1")
        wait_until(lambda: saved(tmp_path) == ["failed", ("1.0", False)])
