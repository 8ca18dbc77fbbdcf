import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.parameters import Choice, Range

STUDY = """\
algorithm: d-glis
budget: 5
parameters:
  Follow.gain: {low: 1e-3, high: "0.1"}
  mode: {choices: [on, off, no]}
graph: ring
agents:
  a: &usual {objective: {python: "builtins:len"}}
  b: *usual
  c: {<<: *usual}
"""


def load(tmp_path, text=STUDY, *overrides):
    path = tmp_path / "fleet.yaml"
    path.write_text(text, encoding="utf-8")
    setup = load_setup(path, overrides)
    for agent in setup.study.agents:
        setup.check_agent(agent)
    return setup


def test_a_star_sets_a_key_of_every_agent_and_a_name_only_that_of_one(tmp_path):
    every, one = "agents.*.objective.timeout=5", "agents.b.objective.timeout=7"
    study = load(tmp_path, STUDY, every, one).study
    assert [agent.objective["timeout"] for agent in study.agents.values()] == [5, 7, 5]
    assert study.document.assignments == [every, one]


def test_numbers_and_words_mean_what_they_look_like(tmp_path):
    parameters = load(tmp_path).study.space.parameters
    assert parameters == {"Follow.gain": Range(0.001, 0.1), "mode": Choice(("on", "off", "no"))}


def test_set_reaches_into_short_forms_dotted_names_and_one_alias(tmp_path):
    overrides = (
        "algorithm.variant=paper",
        "parameters.Follow.gain.low=5e-06",
        "agents.b.objective.timeout=3",
    )
    setup = load(tmp_path, STUDY, *overrides)
    assert (setup.algorithm.name, setup.algorithm.solver) == ("d-glis", "gtadam")
    assert setup.study.space.parameters["Follow.gain"].low == 5e-6
    assert ["timeout" in agent.objective for agent in setup.study.agents.values()] == [False, True, False]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "2: budgte: unknown key. Did you mean 'budget'"),
        ("high", "hihg", "4: parameters.Follow.gain.hihg: unknown key. Did you mean 'high'"),
        ("graph: ring", "budget: 6", "6: duplicate key 'budget', first on line 2"),
        ("  mode", "\tmode", "5: YAML does not allow a tab"),
        ("budget: 5\n", "", "1: budget: is missing"),
        ("budget: 5", "budget: 0", "2: budget: must be greater than or equal to 1"),
        ("budget: 5", "budget: true", "2: budget: must be a number"),
        ("1e-3", "7", r"4: parameters.Follow.gain: low \(7\) is above high"),
        ("1e-3", ".nan", "4: parameters.Follow.gain.low: must be a finite number"),
        ("1e-3", "0, log: true", "4: .*needs low above 0"),
        ("1e-3", "0, type: int", "4: .*whole bounds"),
        ("off", "on", "5: .*listed twice"),
        ("d-glis", "dglis", "1: algorithm.name: .*Did you mean 'd-glis'"),
        ("d-glis", "{name: d-glis, varient: paper}", "1: algorithm.varient: .*Did you mean 'variant'"),
        ("d-glis", "{name: d-glis, exploration: deviation}", "1: algorithm: only 'surrogate: gp'"),
        ("ring", "rign", "6: graph: .*Did you mean 'ring'"),
        ("ring", "{edges: [[a, b]]}", r"6: graph: .*\[a, b\] and \[c\]"),
        ("ring", "{edges: [[a, b], [b, c]], directed: true}", "6: graph: .*not connected"),
        ("ring", "{edges: [[a, b], [b, cc]]}", "6: graph: .*'cc', which is not an agent"),
        ("ring", "ring\nconstraints: [Follow.gain > 1]", "7: constraints: no setting"),
        ("  b:", "  car-1:", "9: agents.car-1: .*must start with a letter"),
        ("  b:", "  1:", "9: agents.1: .*must start with a letter"),
        ("  b:", "  Wagen Süd:", "9: .*must start with a letter"),
        ("  b:", "  ../b:", "9: .*must start with a letter"),
        ("  b:", "  A:", "9: .*only in letter case"),
        ("python", "pyhton", "8: agents.a.objective.pyhton: .*Did you mean 'python'"),
        ("builtins:len", "nowhere:len", "8: agents.a.objective.python: cannot import 'nowhere'"),
        ('len"', 'len", args: {track: 1}', "8: .*cannot call"),
        ('python: "builtins:len"', "command: [./lap.sh]", "8: .*there is no file"),
        ('python: "builtins:len"', "simulation: lane_keeping", "4: .*has no such parameter"),
        ("*usual}", "*usual, history: gone.csv}", "10: agents.c.history: there is no file"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"fleet.yaml:{message}"):
        load(tmp_path, STUDY.replace(old, new))


def test_a_mistake_in_a_flag_names_the_flag(tmp_path):
    with pytest.raises(
        InputError, match=r"\(--set algorithm.solver=fast\): algorithm.solver: must be 'sums'"
    ):
        load(tmp_path, STUDY, "algorithm.solver=fast")


def test_the_hash_covers_shared_settings_only(tmp_path):
    usual = load(tmp_path).hash
    for private in ("budget=9", "agents.a.objective.python=builtins:id", "algorithm.schedule=parallel"):
        assert load(tmp_path, STUDY, private).hash == usual
    for shared in ("seed=1", "graph=line", "algorithm=d-bo", "parameters.Follow.gain.high=2"):
        assert load(tmp_path, STUDY, shared).hash != usual
