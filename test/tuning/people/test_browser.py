"""The page in real Chromium."""

import json
import signal

import pytest
from playwright.sync_api import expect

from support.pages import links, rides, write_study
from support.phones import opened, phones, says, shows, stale
from support.processes import started
from support.studies import experiments

pytestmark = pytest.mark.browser


@pytest.fixture
def phone():
    with phones() as new_phone:
        yield new_phone()


def asks(page, question):
    shows(page, question)
    expect(page.get_by_role("button", name="About the same")).to_be_enabled()


def test_a_whole_study_with_a_reload_a_double_click_two_tabs_and_a_restart(phone, tmp_path):
    markup = '<img src="nowhere" onerror="document.title = 1">'
    study = write_study(
        tmp_path, {"a": "web", "b": "web"}, budget=4, **{"<b>mode</b>": {"choices": [markup]}}
    )
    arguments = ("run", study, "--out", tmp_path / "run")
    with started(*arguments) as process:
        link = links(process, 2)
        page, twin, other = (opened(phone, link[agent]) for agent in "aab")
        asks(page, "1-0")
        expect(page.locator("#side-a dl")).to_contain_text(f"<b>mode</b>{markup}")
        assert page.locator("#side-b > img").evaluate("image => image.naturalWidth") == 90
        page.get_by_role("button", name="A is better").click()
        expect(page.get_by_role("status")).to_have_text("Answer saved. Waiting for b.")
        page.reload()
        expect(twin.get_by_role("button", name="A is better")).to_have_attribute("aria-pressed", "true")
        page.get_by_role("button", name="Undo").click()
        asks(page, "1-1")
        page.keyboard.press("s")
        expect(page.get_by_role("button", name="Undo")).to_be_visible()

        asks(other, "1-0")
        other.get_by_role("button", name="About the same").dblclick(delay=200)
        asks(page, "2-0")
        asks(other, "2-0")
        page.get_by_role("button", name="Both are").click()
        says(page, "Experiment 3 is saved: both are unacceptable.")
        polls = []
        other.route("**/state?*", lambda poll: polls.append(poll))  # so that this tab cannot notice the death
        while not polls:
            other.wait_for_timeout(50)
        process.send_signal(signal.SIGKILL)
    other.get_by_role("button", name="About the same").click()
    for tab in (page, twin, other):
        expect(tab.get_by_role("status")).to_contain_text("No connection")
    polls[0].abort()
    other.unroute("**/state?*")

    with started(*arguments) as process:
        for tab in (twin, other):
            asks(tab, "3-0")
            tab.keyboard.press("s")
        expect(page.get_by_role("heading", name="The fleet agrees on")).to_be_visible()
        assert process.wait() == 0
    best = json.loads((tmp_path / "run" / "result.json").read_text())["best"]
    expect(page.locator("#best dd")).to_have_text([f"{best['x']:.6g}", markup])
    assert page.title() == "a · s"
    answers = {
        agent: [row["preferred"] or row["unacceptable"] for row in rows]
        for agent, rows in experiments(tmp_path / "run").items()
    }
    assert answers == {"a": ["", "same", "both", "same"], "b": ["", "same", "same", "same"]}
    assert [len(rides(tmp_path, agent)) for agent in "ab"] == [4, 4]


@pytest.mark.parametrize("people", ["alone", "with a shared resource"])
def test_the_last_answer_can_be_corrected_when_the_fleet_has_gone_on(phone, tmp_path, people):
    study = write_study(tmp_path, {"a": "web"} if people == "alone" else {"a": "web", "b": "web"}, budget=3)
    shared = [] if people == "alone" else [f"--set=agents.{name}.resource=car" for name in "ab"]
    with started("run", study, "--out", tmp_path / "run", *shared) as process:
        link = links(process, 1 + bool(shared))
        page, twin = opened(phone, link["a"]), opened(phone, link["a"])
        asks(page, "1-0")
        setting = page.locator("#side-a dl").text_content()
        asks(twin, "1-0")
        with stale(twin):
            page.get_by_role("button", name="A is better").click()
            says(page, "Experiment 2 is saved: A is better.")
            twin.get_by_role("button", name="B is better").click()
            says(twin, "The answer that stands for experiment 2 is: A is better.")
        if shared:
            other = opened(phone, link["b"])
            asks(other, "1-0")
            other.keyboard.press("s")
        asks(page, "2-0")
        assert experiments(tmp_path / "run")["a"][1]["preferred"] in ("this", "other")
        page.get_by_role("button", name="Undo").click()
        asks(page, "1-1")
        expect(page.locator("#side-a dl")).to_have_text(setting)
        page.keyboard.press("s")

        asks(page, "2-0")
        page.keyboard.press("2")
        page.get_by_role("button", name="Undo").click()  # the last answer of the whole run, if alone
        asks(page, "2-1")
        page.keyboard.press("s")
        if shared:
            asks(other, "2-0")
            other.keyboard.press("s")
        says(page, "Finished")
        assert process.wait() == 0
    assert [row["preferred"] for row in experiments(tmp_path / "run")["a"]] == ["", "same", "same"]
    assert len(rides(tmp_path, "a")) == 3


def test_simulated_drives_move_side_by_side_on_a_phone(phone, tmp_path):
    person = "--set=agents.car_1.preference=web"
    with started("run", "mpc_preferences", person, "--set=budget=2", "--out", tmp_path) as process:
        page = opened(phone, links(process, 1)["car_1"])
        asks(page, "1-0")
        # Both at one instant, since the status line above them may wrap at any time.
        a, b = page.locator("article canvas").evaluate_all(
            "all => all.map(one => one.getBoundingClientRect().toJSON())"
        )
        assert a["y"] == b["y"] and a["x"] + a["width"] <= b["x"] and b["x"] + b["width"] <= 375
        for canvas in page.locator("canvas").all():
            frame = canvas.evaluate("canvas => canvas.toDataURL()")
            page.wait_for_timeout(300)
            assert canvas.evaluate("canvas => canvas.toDataURL()") != frame
        expect(page.get_by_role("button", name="B is better")).to_be_in_viewport()
        page.keyboard.press("ArrowRight")
        expect(page.locator("#best dt")).to_have_count(4)
        assert process.wait() == 0
