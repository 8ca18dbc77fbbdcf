"""People answering through the routes of a running `dgbo run`."""

import json
import socket

import pytest

import dgbo_ros
from support.pages import Tab, links, lower, rides, value, write_study
from support.processes import started, wait_until
from support.studies import experiments


@pytest.mark.parametrize(
    "flags", [[], pytest.param(["--ros"], marks=pytest.mark.dds)], ids=["embedded", "ros"]
)
def test_three_people_answer_undo_ride_again_and_reject(tmp_path, flags):
    study = write_study(tmp_path, dict.fromkeys("abc", "web"), budget=3)
    with started("run", study, "--out", tmp_path / "run", *flags) as process:
        a, b, c = (Tab(link) for _, link in sorted(links(process, 3).items()))
        first = a.question()
        assert [a.answer(first, choice) for choice in ("same", "same", "a")] == [200, 200, 409]
        b.answer(b.question(), "same")
        wait_until(lambda: a.state()["awaited"] == ["c"])  # not its neighbour

        assert a.fetch("undo", {"question": first["id"]})[0] == 200
        assert a.answer(first, "same") == 409
        wait_until(lambda: c.state()["awaited"] == ["a", "c"])
        again = a.question()
        assert a.fetch("repeat", {"question": again["id"], "side": "b"})[0] == 200
        wait_until(lambda: not a.state()["repeating"])
        assert rides(tmp_path, "a")[2:] == [pytest.approx(value(first, "b"), abs=1e-5)]

        c.answer(c.question(), "same")
        wait_until(lambda: b.state()["awaited"] == ["a"])
        assert a.answer(again, "b_unacceptable") == 200
        second = a.question()
        assert a.fetch("undo", {"question": again["id"]})[0] == 409
        assert value(first, "b") not in (value(second, "a"), value(second, "b"))
        for tab in (a, b, c):
            tab.answer(tab.question(), "same")
        wait_until(lambda: a.state()["finished"])
        shown = [tab.state()["best"] for tab in (a, b, c)]
        assert process.wait() == 0

    result = json.loads((tmp_path / "run" / "result.json").read_text())
    assert shown == [[["x", f"{result['best']['x']:.6g}"]]] * 3
    assert (result["agents"]["a"]["experiments"], result["agents"]["a"]["comparisons"]) == (3, 2)
    row = [row for row in experiments(tmp_path / "run")["a"] if not row["ridden_again"]][1]
    rejected, preferred = (
        {"this": row["x"], "other": row["other.x"]}[row[key]] for key in ("unacceptable", "preferred")
    )
    assert [float(rejected), float(preferred)] == pytest.approx(
        [value(first, side) for side in "ba"], abs=1e-5
    )


def test_a_kill_loses_no_ride_and_no_answer_and_keeps_the_link(tmp_path):
    arguments = (
        "run",
        write_study(tmp_path, dict.fromkeys("ab", "web"), budget=2),
        "--out",
        tmp_path / "run",
    )
    with started(*arguments) as process:
        before = links(process, 2)
        a, b = Tab(before["a"]), Tab(before["b"])
        question, unanswered = a.question(), b.question()
        a.answer(question, lower(question))
        process.kill()
    with started(*arguments) as process:
        assert links(process, 2) == before
        assert a.state()["question"] == {**question, "choice": lower(question)}
        assert b.answer(unanswered, "same") == 200
        wait_until(lambda: a.state()["finished"] and b.state()["finished"])
        assert process.wait() == 0
    assert [len(rides(tmp_path, agent)) for agent in "ab"] == [2, 2]
    first, second = experiments(tmp_path / "run")["a"]
    assert second["preferred"] == ("this" if float(second["x"]) < float(first["x"]) else "other")


def test_sides_are_shuffled_and_every_route_needs_the_token(tmp_path):
    with started("run", write_study(tmp_path, {"a": "web"}, budget=12), "--out", tmp_path / "run") as process:
        tab = Tab(links(process, 1)["a"])
        question = tab.question()
        assert tab.root.startswith("http://127.0.0.1:")
        for path in ("", "state", "page.js", question["a"]["file"]):
            assert [
                tab.fetch(path, query=query)[0] for query in (None, "", "token=wrong", "token=%C3%A9")
            ] == [200, 403, 403, 403]
        assert tab.fetch("answer", {"question": question["id"], "choice": "a"}, query="")[0] == 403
        assert [tab.fetch(path)[0] for path in ("journal.jsonl", "page.json", "rides/../page.json")] == [
            404
        ] * 3
        assert [tab.fetch("answer", body)[0] for body in ([], {"choice": "c"}, {"choice": "a"})] == [
            400,
            400,
            409,
        ]

        newer = []
        for _ in range(11):
            question = tab.question()
            newer.append(max("ab", key=lambda side: question[side]["ride"]))
            tab.answer(question, lower(question))
        wait_until(lambda: tab.state()["finished"])
        assert float(tab.state()["best"][0][1]) < 0.05
    assert set(newer) == {"a", "b"}


def test_a_port_in_use_is_refused_before_any_ride(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        study = write_study(tmp_path, {"a": {"web": {"port": taken.getsockname()[1]}}})
        with pytest.raises(dgbo_ros.InputError, match=r"agents\.a\.preference: cannot listen"):
            dgbo_ros.run(study, out=tmp_path / "run")
    assert not (tmp_path / "a.rides").exists()
