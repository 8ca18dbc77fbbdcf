import csv
import json
import re
import socket
from pathlib import Path
from select import select

import pytest

from dgbo_ros.analysis.live_view import LiveView
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.tracks import RecordedDrive
from dgbo_ros.cli import main
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.web.link import Address
from support.outside import outside
from support.processes import started
from support.recordings import CARS, FORMATION, TRIO, recorded, replayed, write
from support.reports import report, words

HOSTILE = '</script><img src=x onerror="alert(1)"><a href="x">x</a><b>'
TRY_TO_SEND = """url => new Promise((resolve) => {
  const refused = new Set();
  setTimeout(() => resolve([...refused]), 10000);
  addEventListener("securitypolicyviolation", (event) => {
    if (refused.add(event.effectiveDirective).size === 4) resolve([...refused]);
  });
  fetch(url).catch(() => {});
  new Image().src = url;
  document.body.append(make("script", { src: url }));
  document.body.appendChild(make("form", { action: url, method: "post" })).submit();
})"""


@pytest.fixture(scope="module")
def trio(tmp_path_factory):
    parameters = {
        **TRIO["parameters"],
        "mode": {"choices": ["", HOSTILE, "crash"]},
        "idle": {"low": 0, "high": 1},
    }
    keys = {
        "parameters": parameters,
        "algorithm": "mabo",
        "budget": 12,
        "start": {"x": 0.9, "mode": HOSTILE, "idle": 0},
    }
    return recorded(tmp_path_factory.mktemp("trio"), TRIO, **keys)


def test_a_run_an_agents_folder_and_a_bag_each_show_what_they_know(trio, tmp_path):
    whole = report(tmp_path, trio)
    assert list(whole) == [
        "",
        "The answer",
        "Progress",
        "Failures",
        "The models",
        "Which parameters matter",
        "What each agent gives up",
        "The network",
        "ADMM residuals",
    ]
    assert max(whole["Which parameters matter"][1]["rows"], key=lambda row: row[1])[0] == "mode"
    assert "the fleet's summed cost" in words(whole["The answer"])
    assert words(whole[""]).startswith("The verdict is “better”") and "`dgbo export`" in words(whole[""])
    assert "Verdict: better" in words(whole["The answer"])
    assert "the cost for b alone" in words(report(tmp_path, trio / "b")["The answer"])
    public = report(tmp_path, trio / "bag-1")
    assert "Costs are private" in words(public["The answer"]) and "The models" not in public
    assert public["The answer"][0]["rows"][0][:2] == whole["The answer"][0]["rows"][0][:2]


def test_published_costs_show_what_each_gives_up_and_that_more_is_not_worthwhile(tmp_path):
    sections = report(tmp_path, recorded(tmp_path, TRIO, publish_costs=True, budget=12) / "bag-1")
    assert [row[3] for row in sections["What each agent gives up"][1]["rows"]] == pytest.approx(
        [1 / 9, 0, 1 / 9], abs=0.01
    )
    assert "do not look worthwhile" in words(sections["The answer"])


def test_preferences_and_drives_are_reported(tmp_path):
    sections = report(tmp_path, recorded(tmp_path, CARS, algorithm="d-glisp"))
    assert "liked better" in words(sections["The answer"])
    assert [part["plot"] for part in sections["The vehicles"][1:4]] == [
        "a: from above",
        "a: speed",
        "a: steering",
    ]


def test_a_robots_ros_1_bag_gives_its_trajectory_and_speed(tmp_path):
    above, speed, _ = report(tmp_path, outside("bags/husky_ros1.bag"))["The vehicles"]
    assert len(above["data"][0]["x"]) > 100 and 0.3 < max(speed["data"][0]["y"]) < 3


@pytest.mark.parametrize("command", ["report", "replay"])
@pytest.mark.parametrize("name", ["talker_mcap", "talker_sqlite3"])
def test_a_bag_of_no_use_is_refused_with_what_it_holds(command, name, capsys):
    assert main([command, str(outside(f"bags/{name}"))]) == 2
    assert "/topic (std_msgs/msg/String)" in capsys.readouterr().err


def test_a_track_of_any_length_is_thinned_evenly():
    drive = RecordedDrive()
    for number in range(100_000):
        if drive.wants():
            drive.add((number, 0, 0, 0, 0))
    assert [sample[0] for sample in drive.samples] == list(range(0, 100_000, 32))


@pytest.mark.browser
def test_the_report_needs_no_network_and_shows_hostile_text_as_text(trio, tmp_path, page):
    from dgbo_ros.core.storage.journal import Journal, read_journal

    # No study can name an agent so, but a file from elsewhere can.
    journal = Journal(tmp_path / "x" / "journal.jsonl")
    for entry in read_journal(trio / "a" / "journal.jsonl"):
        journal.append({**entry, "agent": HOSTILE} if "agent" in entry else entry)
    journal.close()
    report(tmp_path, trio, tmp_path / "x")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator(".plot .main-svg").count() >= 10
    assert (
        page.locator(".legendtext", has_text=HOSTILE).count()
        and page.locator(".xtick", has_text=HOSTILE).count()
    )
    with page.expect_download() as download:
        page.locator("summary", has_text="failures").get_by_role("button").click()
    rows = list(csv.reader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))
    assert HOSTILE in [row[0] for row in rows] and "=cmd() <img" in rows[1][3]
    assert page.evaluate("[csvCell('=1+1'), csvCell(-2)]") == ['"\'=1+1"', "-2"]
    assert (page.locator("main img, main b").count(), page.errors) == (0, [])
    assert_nothing_leads_outside(page)
    assert [url for url in requests if not url.startswith("blob:")] == [(tmp_path / "r.html").as_uri()]


def assert_nothing_leads_outside(page):
    titles = page.locator(".modebar-btn").evaluate_all("all => all.map(each => each.dataset.title)")
    assert "Zoom" in titles
    assert [title for title in titles if not re.match("Download plot|Zoom|Pan|Autoscale|Reset", title)] == []
    assert page.locator("a[*|href], form").count() == 0


@pytest.mark.browser
def test_the_report_cannot_send_anything_and_still_saves_a_picture(trio, tmp_path, page):
    report(tmp_path, trio)
    page.goto((tmp_path / "r.html").as_uri())
    assert_nothing_leads_outside(page)
    page.locator(".plot").first.hover()
    with page.expect_download() as download:
        page.locator(".modebar-btn[data-title^='Download plot']").first.click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG") and page.errors == []

    with socket.create_server(("127.0.0.1", 0)) as server:
        refused = page.evaluate(TRY_TO_SEND, f"http://127.0.0.1:{server.getsockname()[1]}/")
        assert sorted(refused) == ["connect-src", "form-action", "img-src", "script-src-elem"]
        # Chromium opens a socket for a form before it refuses it, so this looks at what is sent.
        connections = []
        while select([server], [], [], 0.5)[0]:
            connections.append(server.accept()[0])
        assert [each for each in select(connections, [], [], 0.5)[0] if each.recv(1)] == []


def test_whatever_shows_settings_or_costs_is_as_private_as_the_journal(tmp_path):
    run = recorded(tmp_path, CARS, publish_costs=True)
    report(tmp_path, run / "bag-1")
    assert replayed(tmp_path, run / "bag-1", "--set=controller.log_steering_weight=1")[0] == 0
    files = [tmp_path / "r.html", *run.rglob("*.*"), *(tmp_path / "replay").iterdir()]
    assert {"result.json", "a_commands.csv"} <= {file.name for file in files}
    assert [file.name for file in files if file.stat().st_mode & 0o077] == []


@pytest.mark.browser
def test_the_live_view_shows_who_waits_and_the_vehicles_and_then_the_answer(tmp_path, page):
    gate = tmp_path / "go"
    waiting = {"objective": {"command": ["sh", "-c", f"while [ ! -e {gate} ]; do sleep 0.05; done; echo 1"]}}
    with started(
        "run", *write(tmp_path, CARS, agents={**CARS["agents"], "slow": waiting}), "--dashboard"
    ) as process:
        page.goto(next(line for line in process.stdout if "live view" in line).split()[-1])
        page.get_by_role("row", name="slow experimenting").wait_for()
        page.get_by_text("from above").wait_for()
        assert page.get_by_text("waiting for").count() == 2
        assert_nothing_leads_outside(page)
        gate.touch()
        page.get_by_role("heading", name="The answer").wait_for()
        assert (process.wait(), page.errors) == (0, [])


@pytest.mark.browser
def test_the_live_view_says_when_a_formation_did_not_complete_its_route(tmp_path, page, capsys):
    out = recorded(tmp_path, FORMATION)
    result = json.loads((out / "result.json").read_text()) | {"completed": False, "message": "It is stuck."}
    (out / "result.json").write_text(json.dumps(result))
    with LiveView("s", Address("127.0.0.1", None), timed=False, out=out) as view:
        for message in Bag(out):
            view(message)
        page.goto(capsys.readouterr().out.split()[-1])
        page.get_by_text("from above").wait_for()
    page.get_by_text("The fleet did not do its job. It is stuck.").wait_for()
    assert (page.get_by_text("the route is not completed").count(), page.errors) == (2, [])


def test_a_bag_of_the_first_format_still_opens(tmp_path):
    bag, data = Bag(Path(__file__).parents[1] / "stored/early_bag" / "bag-1"), RunData("")
    for recorded_message in bag:
        data.take(recorded_message)
    assert data.study.space.decode(data.log[-1].vectors["point"]) == {"x": 0}
    assert (bag.notes, [len(data.runs[agent]) for agent in "ab"]) == ([], [2, 2])
    assert main(["report", str(bag.path), f"--out={tmp_path / 'report.html'}"]) == 0
