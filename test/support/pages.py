"""A study with people in it, and their side of the page's routes."""

import json
import urllib.error
import urllib.request

from support.processes import wait_until

RIDES = """
import pathlib

HERE = pathlib.Path(__file__).parent

def ride(params, name):
    with (HERE / (name + ".rides")).open("a") as log:
        print(params["x"], file=log)
    label = f'<text y="20">{params["x"]}</text><script>document.title = "run"</script>'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30">{label}</svg>'
    (HERE / "ride.svg").write_text(svg)
    return HERE / "ride.svg"
"""


def write_study(folder, preferences, budget=4, **parameters):
    """Each agent's rides are logged in `folder`/<agent>.rides."""
    agents = {
        name: {"preference": preference, "experiment": {"python": "rides:ride", "args": {"name": name}}}
        for name, preference in preferences.items()
    }
    study = {
        "algorithm": "d-glisp",
        "budget": budget,
        "parameters": {"x": {"low": 0, "high": 1}, **parameters},
    }
    (folder / "rides.py").write_text(RIDES)
    (folder / "s.yaml").write_text(json.dumps({**study, "graph": "line", "agents": agents}))
    return folder / "s.yaml"


def rides(folder, agent):
    return [float(line) for line in (folder / f"{agent}.rides").read_text().split()]


def links(process, count):
    """By agent, as the running command prints them."""
    found = {}
    while len(found) < count:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        if " answers at " in line:
            found[line.split()[0]] = line.split()[-1]
    return found


class Tab:
    def __init__(self, link):
        self.root, self.query = link.split("?")

    def fetch(self, path, body=None, query=None):
        """The status and the content."""
        url = f"{self.root}{path}?{self.query if query is None else query}"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(url, None if body is None else json.dumps(body).encode(), 30) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read()

    def state(self):
        return json.loads(self.fetch("state")[1])

    def question(self):
        """The next open one."""
        wait_until(lambda: (question := self.state()["question"]) and not question["choice"])
        return self.state()["question"]

    def answer(self, question, choice):
        return self.fetch("answer", {"question": question["id"], "choice": choice})[0]


def value(question, side):
    return float(question[side]["setting"][0][1])


def lower(question):
    """The side with the lower x."""
    return min("ab", key=lambda side: value(question, side))
