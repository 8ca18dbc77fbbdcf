"""What nodes load after an export. Real nodes are the judge."""

import json
import os

import pytest
import yaml

import dgbo_ros
from dgbo_ros.cli import main

FOLLOWER = {"nodes": {"follower": {"gain": "gain"}}}
OWN_GAINS = {"agents": {"a": {"best": {"gain": 2.5}}, "b": {"best": {"gain": 3.5}}}}
B_WAS_LOST = {"best": {}, "agents": {"a": {"best": {"gain": 2.5}}, "b": {"best": None}}}
OWN_NODES = {
    "nodes": {"/a/follower": {"gain": "gain"}},
    "agents": {"a": {}, "b": {"nodes": {"/b/follower": {"gain": "gain"}}}},
}


def sections(*pairs):
    return "".join(f"{name}:\n  ros__parameters:\n    {body}\n" for name, body in pairs)


def gains(*names):
    return sections(*((name, "gain: 1.0") for name in names))


def export(folder, text, *arguments, **result):
    (folder / "result.json").write_text(json.dumps({"best": {"gain": 2.5}, **result}))
    (folder / "p.yaml").write_text(text)
    return main(["export", str(folder), str(folder / "p.yaml"), *arguments]), (folder / "p.yaml").read_text()


@pytest.fixture(scope="module")
def context():
    """All nodes share one DDS participant. Fast DDS can deadlock if each makes and ends its own at once."""
    from dgbo_ros.core.ros.isolation import local_context

    with local_context(int(os.environ["ROS_DOMAIN_ID"])) as opened:
        yield opened


@pytest.fixture
def load(tmp_path, context):
    import rclpy

    def loaded(name):
        namespace, _, last = name.rpartition("/")
        node = rclpy.create_node(
            last,
            namespace=namespace,
            context=context,
            cli_args=["--ros-args", "--params-file", str(tmp_path / "p.yaml")],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
            enable_rosout=False,
        )
        values = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        return {
            key: values[key] for key in values.keys() - {"use_sim_time", "start_type_description_service"}
        }

    return loaded


NODES = ("/follower", "/other", "/a/follower", "/a/other", "/b/follower", "/c/follower")
FOLLOWERS = dict.fromkeys(("/follower", "/a/follower", "/b/follower", "/c/follower"), 2.5)


@pytest.mark.dds
@pytest.mark.parametrize(
    ("text", "arguments", "result", "tuned"),
    [
        (gains("follower", "/**"), [], {}, {"/follower": 2.5}),
        (gains("/**", "follower"), [], {}, {"/follower": 2.5}),
        (gains("/follower", "/**", "/follower"), [], {}, {"/follower": 2.5}),
        (gains("/**") + sections(("follower", "rate: 5")), [], FOLLOWER, {"/follower": 2.5}),
        (gains("/**"), [], FOLLOWER, FOLLOWERS),
        (gains("/**/follower", "/a/**"), [], FOLLOWER, FOLLOWERS),
        (gains("/*/follower"), ["--node", "/a/follower"], {}, {"/a/follower": 2.5}),
        (sections(("follower", "gain: 0.5\n    gain: 1.0")), [], {}, {"/follower": 2.5}),
        ("/**:\n  other: {ros__parameters: {gain: 7.0}}\n" + gains("/**/follower"), [], FOLLOWER, FOLLOWERS),
        (
            gains("/a/follower", "/b/follower", "/c/follower"),
            [],
            FOLLOWER | {"agents": {"a": {}, "b": {}}},
            {"/a/follower": 2.5, "/b/follower": 2.5},
        ),
        (gains("/a/follower", "/b/follower"), [], OWN_GAINS, {"/a/follower": 2.5, "/b/follower": 3.5}),
        (gains("/**", "/a/follower"), [], FOLLOWER | OWN_GAINS, {"/a/follower": 2.5, "/b/follower": 3.5}),
        (gains("/a/follower", "/b/follower"), ["--agent", "b"], OWN_GAINS, {"/b/follower": 3.5}),
        (
            gains("/**", "/a/follower"),
            [],
            {"agents": {"a": {}, "b": {}}},
            {"/a/follower": 2.5, "/b/follower": 2.5},
        ),
        (gains("follower"), ["--agent", "b"], FOLLOWER | OWN_GAINS, {"/follower": 3.5}),
        (gains("/a/**", "/b/**"), ["--agent", "b"], FOLLOWER | OWN_GAINS, {"/b/follower": 3.5}),
        (gains("/a/**", "/b/**"), [], FOLLOWER | OWN_GAINS, {"/a/follower": 2.5, "/b/follower": 3.5}),
        (gains("/a/follower", "/b/follower"), [], B_WAS_LOST, {"/a/follower": 2.5}),
        (gains("/**"), [], OWN_NODES, {"/a/follower": 2.5, "/b/follower": 2.5}),
        (gains("/a/follower", "/b/follower"), ["--agent", "b"], OWN_NODES, {"/b/follower": 2.5}),
    ],
    ids=range(20),
)
def test_the_tuned_nodes_load_the_values_and_no_other_changes(tmp_path, load, text, arguments, result, tuned):
    (tmp_path / "p.yaml").write_text(text)
    expected = {node: load(node) | ({"gain": tuned[node]} if node in tuned else {}) for node in NODES}
    status, changed = export(tmp_path, text, *arguments, **result)
    assert status == 0
    assert {node: load(node) for node in NODES} == expected
    assert export(tmp_path, changed, *arguments, **result) == (0, changed)


@pytest.mark.dds
def test_values_keep_their_types_for_ros_and_for_the_launch_system(tmp_path, load):
    texts = ["null", "on", "N", "nan", "1e3", "0x1F", "a: b", "~", "", "süß", "pkg::Plugin"]
    best = {f"p{index}": text for index, text in enumerate(texts)} | {"Plan.count": 8, "small": 1e-7}
    body = "\n    ".join(
        [*(f"p{index}: x" for index in range(len(texts))), "Plan: {count: 0x3}", "small: 1e-3"]
    )
    text = sections(("/**", body + "\n    limits: [1.0, .inf, 3.0]"))
    status, changed = export(tmp_path, text, "--node", "/follower", best={**best, "limits[2]": 4})
    expected = {**best, "limits": [1.0, float("inf"), 4.0]}
    assert status == 0 and changed.startswith(text)
    assert load("/follower") == expected == yaml.safe_load(changed)["/follower"]["ros__parameters"]


ALIASED = "left:\n  ros__parameters: &common\n    gain: 1.0\nright:\n  ros__parameters: "


@pytest.mark.parametrize(
    ("text", "arguments", "result", "cause"),
    [
        (ALIASED + "*common\n", ["--node", "left"], {}, "/right would load 2.5"),
        (ALIASED + "{<<: *common}\n", ["--node", "right"], {}, "/left would load 2.5"),
        (sections(("follower", "gain: $(var top_gain)")), [], {}, "launch argument 'top_gain'"),
        (
            gains("/**"),
            [],
            {"best": {"l": 2.0, "r": 3.0}, "nodes": {"/left": {"gain": "l"}, "/right": {"gain": "r"}}},
            "cannot share this one line",
        ),
        (gains("/left/pid", "/right/pid"), [], {}, "Choose with --node"),
        (gains("follower"), [], OWN_GAINS, "--agent NAME"),
        (gains("/**/follower"), [], B_WAS_LOST, "--agent NAME"),
        (gains("follower"), ["--agent", "b"], B_WAS_LOST, "no value of 'gain' for b"),
        (sections(("follower", "gain:1.0")), [], {}, "A space must follow"),
        (gains("follower"), ["--agent", "c"], OWN_GAINS, "no such agent"),
        (gains("/x/follower", "/y/follower"), ["--agent", "a"], FOLLOWER | OWN_GAINS, "Choose with --node"),
        (gains("/a/follower"), ["--agent", "b"], OWN_GAINS, "has no 'gain' for b"),
        ('{"/**": {"ros__parameters": {"gain": 1.0}}}', [], FOLLOWER, "a section must be added"),
        (sections(("follower", 'gain: "1.0"')), [], {}, "stands in quotes"),
    ],
    ids=range(14),
)
def test_what_cannot_be_done_is_refused_with_its_cause(tmp_path, capsys, text, arguments, result, cause):
    assert export(tmp_path, text, *arguments, **result) == (2, text)
    assert cause in capsys.readouterr().err


def test_a_value_that_overrides_a_merge_changes_alone(tmp_path):
    text = ALIASED + "{gain: 9.0, <<: *common}\n"
    assert export(tmp_path, text, "--node", "right") == (0, text.replace("9.0", "2.5"))


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_added_lines_end_like_the_others(tmp_path, newline):
    text = gains("/**") + sections(("/a/follower", "rate: 5"))
    assert export(tmp_path, text.replace("\n", newline), **FOLLOWER, **OWN_GAINS)[0] == 0
    expected = text.replace("rate", "gain: 2.5\n    rate") + sections(("/b/follower", "gain: 3.5"))
    assert (tmp_path / "p.yaml").read_bytes().decode() == expected.replace("\n", newline)


def test_a_robot_that_the_result_does_not_know_is_named_and_can_be_chosen(tmp_path, capsys):
    text, result = gains("/a/follower", "/b/follower"), FOLLOWER | {"agents": {"a": {}}}
    assert export(tmp_path, text, **result) == (0, text.replace("1.0", "2.5", 1))
    assert "--node /b/follower" in capsys.readouterr().err
    assert export(tmp_path, text, "--node", "/b/follower", **result)[1].endswith("2.5\n")


def test_a_run_gives_each_robot_its_own_value_and_a_twin_none(tmp_path, capsys):
    def agent(best_gain, weight=1):
        return {"weight": weight, "objective": {"python": f"gain_costs:near_{best_gain}"}}

    costs = "".join(f"def near_{n}(setting):\n    return (setting['gain'] - {n}) ** 2\n" for n in (2, 4))
    (tmp_path / "gain_costs.py").write_text(costs)
    study = {
        "budget": 6,
        "parameters": {"rate": {"choices": [5]}, "gain": {"low": 0, "high": 6, "per_agent": True}},
        "agents": {"a": agent(2), "b": agent(4), "twin": agent(2, weight=0)},
    }
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    result = dgbo_ros.run(tmp_path / "study.yaml", out=tmp_path / "run")
    (tmp_path / "p.yaml").write_text(sections(("/**", "rate: 1")) + gains("/a/follower", "/b/follower"))
    assert main(["export", str(tmp_path / "run"), str(tmp_path / "p.yaml")]) == 0
    assert "twin" not in capsys.readouterr().err
    saved = [each["ros__parameters"] for each in yaml.safe_load((tmp_path / "p.yaml").read_text()).values()]
    assert saved == [{"rate": 5}, *({"gain": result.agents[robot]["best"]["gain"]} for robot in "ab")]
    assert saved[1]["gain"] < saved[2]["gain"]


def test_a_robot_that_has_left_the_study_keeps_its_section_where_no_node_is_known(tmp_path, capsys):
    status, text = export(tmp_path, gains("/a/follower", "/b/follower", "/c/follower"), **OWN_GAINS)
    assert status == 0
    assert [each["ros__parameters"]["gain"] for each in yaml.safe_load(text).values()] == [2.5, 3.5, 1.0]
    assert "left /c/follower alone" in capsys.readouterr().err
