"""The manual is true to the code: its examples run, its links and paths exist, and its reference is whole."""

import importlib
import json
import pkgutil
import random
import re
import shlex
import shutil
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import pytest
import yaml

import dgbo_ros
from benchmarks.__main__ import rewritten
from dgbo_ros.cli import main, parse_arguments
from dgbo_ros.core.config.settings import Settings
from dgbo_ros.core.config.shipped import shipped_studies
from dgbo_ros.demos.lane.settings import Section
from dgbo_ros.tuning.state.decisions import Verdict

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language=r"\w*"):
    """The language and the text of each code block."""
    found = re.findall(rf"^ *```({language})\n(.*?)^ *```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(name, dedent(text)) for name, text in found]


def commands(text):
    lines = re.findall(r"(?:^|&& )dgbo ([^&\n]*)", text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def file_name(text):
    """A block that the reader is to save names its file in a comment on its first line."""
    match = re.match(r"# (\S+\.\w+)\n", text)
    return match and match[1]


def words_in_code(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def section(page, heading):
    return re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", page.read_text(), re.DOTALL | re.MULTILINE)[1]


def follow(page_blocks):
    """Does what a reader would, and returns the names that the Python examples have defined."""
    names = {}
    for language, text in page_blocks:
        if name := file_name(text):
            Path(name).write_text(text)
        elif language == "sh":
            for words in commands(text):
                assert main(words) == 0, words
        elif language == "python":
            exec(text, names)
    return names


def result_of(folder):
    return json.loads(Path(folder, "result.json").read_text())


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def extensions(monkeypatch):
    """The new files and the registry lines of the architecture page, as if they had been added."""
    page = DOCS / "architecture.md"
    for _, text in blocks(page, "python"):
        module = ModuleType(file_name(text).removesuffix(".py").replace("/", "."))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(text, vars(module))
    instruction = r"Add this line to `(\w+)` in `(\S+)\.py`:\n\n```text\n(.*),\n```"
    for registry, path, line in re.findall(instruction, page.read_text()):
        [(name, target)] = json.loads(f"{{{line}}}").items()
        monkeypatch.setitem(getattr(importlib.import_module(path.replace("/", ".")), registry), name, target)


def test_the_tutorial_runs_as_written(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr("random.gauss", random.Random(0).gauss)
    monkeypatch.syspath_prepend(tmp_path)
    page = DOCS / "tutorial.md"
    follow(blocks(page))

    printed = capsys.readouterr()
    [(_, verdict)] = blocks(page, "text")
    assert printed.out.count(verdict.strip()) == 2  # before and after the edit
    assert "all 48 runs are kept" in printed.err and "The best setting so far" in printed.out
    result = result_of("runs/laps")
    assert result["best"] == pytest.approx({"gain": 2.1, "damping": 0.85}, abs=0.2)
    answers = {name: result["agents"][name]["best"] for name in ("car_a", "car_b")}
    assert answers["car_a"]["trim"] < 0 < answers["car_b"]["trim"]
    assert 28 < result["agents"]["car_a"]["experiments"] < 40
    assert "overshoot" in Path("runs/laps/car_a/experiments.csv").read_text()
    assert Path("runs/laps/report.html").exists()
    exported = yaml.safe_load(Path("mine/params.yaml").read_text())
    assert exported["controller"]["ros__parameters"] == answers["car_a"]
    assert "gain: 1.0\n" in Path("mine/params.yaml.bak").read_text()


def test_the_python_example_of_the_reference_runs():
    result = follow(blocks(DOCS / "reference.md", "python"))["result"]
    assert result.verdict == "driven"
    assert result.best["gain"] == pytest.approx(2, abs=0.1)


def test_the_tour_of_bags_runs_as_written():
    follow(blocks(DOCS / "reports.md")[:1])
    assert Path("runs/demo/report.html").exists()


def test_the_optimiser_the_objective_and_the_plant_of_the_architecture_page_work(extensions):
    [(_, study)] = blocks(DOCS / "architecture.md", "yaml")
    Path("study.yaml").write_text(study)
    assert dgbo_ros.run("study.yaml").verdict == "better"
    camel = yaml.safe_load(shipped_studies()["camel"].read_text())
    assert dgbo_ros.run(camel | {"algorithm": "sweep"}).verdict == "driven"


STUDIES = [
    pytest.param(page, text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (_, text) in enumerate(blocks(page, "yaml"), start=1)
    if "ros__parameters" not in text
]


@pytest.mark.parametrize(("page", "study"), STUDIES)
def test_every_example_of_a_study_is_valid(page, study, extensions):
    shutil.copy(ROOT / "config/init/costs.py", "costs.py")
    shutil.copy(ROOT / "config/studies/oval.csv", "track.csv")
    Path("old_laps.csv").write_text("gain,cost\n1,60\n")
    Path("lap.sh").touch(mode=0o700)
    for _, text in blocks(page, "python"):
        if name := file_name(text):
            Path(Path(name).name).write_text(text)
    Path("study.yaml").write_text(study)
    is_one_robots_copy = re.search(r"^  car_b:\n(?!    )", study, re.MULTILINE)
    assert main(["check", "study.yaml", *(["--agent", "car_a"] if is_one_robots_copy else [])]) == 0


SHELL_COMMANDS = [words for page in PAGES for _, text in blocks(page, "sh") for words in commands(text)]


def test_every_command_in_a_shell_block_parses():
    assert len(SHELL_COMMANDS) > 40
    assert [parse_arguments(words)[0] for words in SHELL_COMMANDS] == [words[0] for words in SHELL_COMMANDS]


def test_every_change_to_a_shipped_study_in_a_shell_block_is_valid():
    runs = [parse_arguments(words)[1] for words in SHELL_COMMANDS if words[0] == "run"]
    changed = [run for run in runs if run.study in shipped_studies() and run.set]
    assert len(changed) > 5
    for run in changed:
        changes = [f"--set={each}" for each in run.set if not each.startswith("model=runs/")]
        assert main(["check", run.study, *changes]) == 0, changes


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\]\(docs/(\S+\.md)\)", section(ROOT / "README.md", "Docs"))) == {
        page.name for page in DOCS.glob("*.md")
    }


def test_every_page_that_the_source_names_exists():
    files = [ROOT / "package.xml", *(ROOT / "config").rglob("*.yaml"), *(ROOT / "dgbo_ros").rglob("*.py")]
    named = {name for file in files for name in re.findall(r"docs/([\w-]+\.md)", file.read_text())}
    assert named
    assert named <= {page.name for page in PAGES}


def test_every_source_path_in_the_manual_exists():
    path = r"`((?:dgbo_ros|test|config|benchmarks|msg|srv|launch)/(?:[\w/]+(?:/|\.py|\.yaml))?)`"
    named = {each for page in PAGES for each in re.findall(path, page.read_text())}
    assert len(named) > 30
    assert [each for each in sorted(named) if not (ROOT / each).exists()] == []


def test_each_step_of_a_trial_names_code_that_exists():
    source = "\n".join(file.read_text() for file in (ROOT / "dgbo_ros").rglob("*.py"))
    names = set(re.findall(r"`(\w+)`", section(DOCS / "architecture.md", "The path of one trial")))
    assert len(names) > 10
    assert names <= set(re.findall(r"^ *(?:def |class |(?=[A-Z_]+:))(\w+)", source, re.MULTILINE))


def subclasses(base):
    for each in base.__subclasses__():
        yield each
        yield from subclasses(each)


def test_the_reference_names_every_study_key():
    for module in pkgutil.walk_packages(dgbo_ros.__path__, "dgbo_ros."):
        if re.match(r"dgbo_ros\.(core|robot|tuning|formation|demos)\.(?!ros\b)", module.name):
            importlib.import_module(module.name)
    missing = []
    for model in (*subclasses(Settings), *subclasses(Section)):
        module = model.__module__
        if not module.startswith("dgbo_ros.") or not hasattr(sys.modules.get(module), "__file__"):
            continue  # another test's model, or an example's
        page = "demos.md" if ".demos." in module else "reference.md" if ".learning." in module else "study.md"
        named = words_in_code((DOCS / page).read_text())
        keys = [field.alias or name for name, field in model.model_fields.items()]
        missing += [f"{key} in {page}" for key in keys if key not in named]
    assert missing == []


def help_text(capsys, *words):
    with pytest.raises(SystemExit):
        main([*words, "--help"])
    return capsys.readouterr().out


def test_the_reference_names_every_command_with_its_options(capsys):
    rows = section(DOCS / "reference.md", "Commands").splitlines()
    names = re.findall(r"^    (\w+) ", help_text(capsys), re.MULTILINE)
    assert len(names) > 15
    for name in names:
        own = [row for row in rows if re.match(rf"\|[^|]*`dgbo {name}\b", row)]
        assert own, name
        if name == "run":
            own += [row for row in rows if row.startswith("| `--")]
        options = set(re.findall(r"^  (--[\w-]+)", help_text(capsys, name), re.MULTILINE))
        assert options - {"--seed", "--set"} <= words_in_code("\n".join(own)), name


def test_the_reference_names_every_python_name_message_launch_file_study_and_verdict():
    reference = (DOCS / "reference.md").read_text()
    assert set(dgbo_ros.__all__) == set(re.findall(r"^\| `dgbo_ros\.(\w+)", reference, re.MULTILINE))
    assert {file.name for file in (ROOT / "launch").glob("*.py")} == set(
        re.findall(r"`(\w+\.launch\.py)`", reference)
    )
    interfaces = {file.stem: file.read_text() for file in [*ROOT.glob("msg/*.msg"), *ROOT.glob("srv/*.srv")]}
    fields = set(re.findall(r"^(?:dgbo_ros/)?(\w+)", "\n".join(interfaces.values()), re.MULTILINE))
    assert set(interfaces) - fields <= words_in_code(reference + (DOCS / "demos.md").read_text())
    assert set(shipped_studies()) <= words_in_code(section(DOCS / "demos.md", "Shipped studies"))
    verdicts = re.findall(r"^\| `(\w+)` \|", section(DOCS / "safety.md", "The verdict"), re.MULTILINE)
    assert set(verdicts) == {"verdict", *(verdict.value for verdict in Verdict)}


def keys_of(result):
    """Those of the result, of its agents and of its validation."""
    agents = [key for agent in result["agents"].values() for key in agent]
    return {*result, *agents, *result.get("validation", ())}


def test_the_reference_names_every_key_of_a_result():
    def cost(params):
        return {"cost": params["x"], "constraints": {"low": 0.2 - params["x"]}}

    study = {"budget": 10, "parameters": {"x": {"low": 0, "high": 1}}, "start": {"x": 0.9}}
    tuning = dgbo_ros.run(study | {"agents": {"a": {"objective": {"python": cost}}}})
    assert "validation" in tuning
    assert keys_of(tuning) <= words_in_code(section(DOCS / "reference.md", "The result of a tuning run"))
    short = {"algorithm": {"name": "gp-dmpc", "experiment_steps": 0}, "reference": {"laps": 0.05}}
    formation = dgbo_ros.run(short | {"vehicles": 2})
    assert keys_of(formation) <= words_in_code(section(DOCS / "reference.md", "The result of a formation"))


def test_a_benchmark_rewrites_only_its_own_block():
    page = "a\n<!-- bench: one -->\nold\n<!-- end -->\nb\n<!-- bench: two x -->\n<!-- end -->\n"
    assert rewritten(page, {"one": "new \\1"}) == page.replace("old", "new \\1")
