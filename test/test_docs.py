"""The docs' commands and links are real."""

import re
import shlex
from pathlib import Path

import pytest

from benchmarks.__main__ import rewritten
from dgbo_ros.cli import main, parse_arguments

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(text):
    return [
        shlex.split(each, comments=True)
        for each in re.findall(r"(?:^|&& )dgbo ([^&\n]*)", text, re.MULTILINE)
    ]


def test_every_command_in_a_shell_block_parses():
    found = [words for page in PAGES for block in blocks(page, "sh") for words in commands(block)]
    assert len(found) > 10
    assert [parse_arguments(words)[0] for words in found] == [words[0] for words in found]


def test_the_tour_of_bags_and_the_careful_study_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [main(words) for words in commands(blocks(ROOT / "docs/reports.md", "sh")[0])] == [0, 0, 0]
    Path("s.yaml").write_text(blocks(ROOT / "docs/care.md", "yaml")[0])
    assert main(["check", "s.yaml"]) == 0


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_a_benchmark_rewrites_only_its_own_block():
    page = "a\n<!-- bench: one -->\nold\n<!-- end -->\nb\n<!-- bench: two x -->\n<!-- end -->\n"
    assert rewritten(page, {"one": "new \\1"}) == page.replace("old", "new \\1")
