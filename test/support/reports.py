"""The content of the pages that dgbo writes."""

import json
import re

from dgbo_ros.cli import main


def content_of(path):
    """The sections by title. The opening stands first, under ''."""
    content = json.loads(re.search(r"<script>show\((.*)\);</script>", path.read_text())[1])
    return {"": content.get("opening", []), **{each["title"]: each["parts"] for each in content["sections"]}}


def report(folder, *arguments):
    assert main(["report", *map(str, arguments), "--out", str(folder / "r.html")]) == 0
    return content_of(folder / "r.html")


def words(parts):
    return " ".join(part.get("text", "") for part in parts)


def rows(parts, name):
    """Of the table with that name, each by its header."""
    table = next(part for part in parts if part.get("table") == name)
    return [dict(zip(table["header"], row, strict=True)) for row in table["rows"]]


def traces(parts, title):
    """Of the plot with that title, by name."""
    return {
        trace["name"]: trace for trace in next(part for part in parts if part.get("plot") == title)["data"]
    }
