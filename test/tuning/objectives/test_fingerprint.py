import functools
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

from dgbo_ros.tuning.objectives.fingerprint import of_objects
from dgbo_ros.tuning.setup import load_setup
from support.studies import Spy, bowl, study_of

COSTS = """
import math
import helper
from helper import penalty
from package import inner

CENTRE = 0.3
WEIGHTS = {"x": 1}
WEIGHTS["y"] = 2
WEIGHTS.update(z=3)
error = 7
calls = 0

class Plant:
    def gain(self):
        return 11

def unrelated():
    return 12

def cost(p):
    '''The cost.'''
    global calls
    import late
    calls += 1
    error = math.sin(p["x"] - CENTRE)  # radians
    return error * WEIGHTS["x"] + helper.offset() + penalty() + inner.term() + late.LAG + Plant().gain()

if __name__ == "__main__":
    CENTRE = 13
"""
FILES = {
    "costs.py": COSTS,
    "helper.py": "def offset(): return 21\ndef penalty(): return 22\ndef spare(): return 23\n",
    "late.py": "LAG = 31\nSPARE = 32\n",
    "package/__init__.py": "",
    "package/inner.py": "from .deep import *\ndef term(): return DEPTH\n",
    "package/deep.py": "DEPTH = 41\nUNUSED = 42\n",
}


def fingerprint(folder, entry, files, old="", new="", algorithm="d-bo"):
    """Of an agent whose files are written with one replacement."""
    assert any(old in text for text in files.values())
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace(old, new) if old else text)
        (folder / name).chmod(0o755)
    keys = f"algorithm: {algorithm}\nbudget: 4\nparameters: {{x: {{low: 0, high: 1}}}}\n"
    (folder / "s.yaml").write_text(f"{keys}agents: {{a: {entry}}}")
    return load_setup(folder / "s.yaml").check_agent("a").fingerprint


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("math.sin", "math.cos", True),
        ("import math", "import numpy as math", True),
        ("0.3", "0.4", True),
        ('"] = 2', '"] = 5', True),
        ("z=3", "z=4", True),
        *[(number, "0", True) for number in ("11", "21", "22", "31", "41")],
        *[(number, "0", False) for number in ("12", "13", "23", "32", "42")],
        ("error = 7", "error = 8", False),
        ("import math", "import os, math", False),
        ("radians", "degrees", False),
        ("'''The cost.'''", "", False),
        ('(p["x"] - CENTRE)', "(\n p['x']-CENTRE,\n)", False),
        ("cost(p):", "cost(p: dict) -> float:", False),
    ],
)
def test_a_named_function_counts_with_all_that_it_uses_and_nothing_else(tmp_path, old, new, counts):
    entry = "{objective: {python: 'costs:cost'}}"
    before = fingerprint(tmp_path / "one", entry, FILES)
    after = fingerprint(tmp_path / "two", entry, FILES, old, new)
    assert (before.code != after.code, before.values) == (counts, after.values)


def test_the_hashes_are_a_stored_form(tmp_path):
    """Journals hold them, so they must be these in every Python version and every later release."""
    named = fingerprint(tmp_path, "{objective: {python: 'costs:cost'}}", FILES)
    installed = load_setup("camel").check_agent(load_setup("camel").members[0]).fingerprint
    made = of_objects(script(tmp_path, OBJECTS)["closure"])
    assert (named.code, installed.code, made.code, made.values) == (
        "dfcdf9e0b645",
        "e3b0c44298fc",
        "97c5b4b4a923",
        "2d42a72a9a76",
    )


@pytest.mark.parametrize(("old", "counts"), [("51", True), ("52", True), ("53", False)])
def test_a_calibrator_counts_with_its_judge_and_its_experiment(tmp_path, old, counts):
    files = {"own.py": "def judge(a, b): return 51\ndef ride(p): return 52\ndef spare(): return 53"}
    entry = "{preference: {python: 'own:judge'}, experiment: {python: 'own:ride'}}"
    before = fingerprint(tmp_path, entry, files, algorithm="d-glisp")
    assert (fingerprint(tmp_path, entry, files, old, "0", "d-glisp") != before) == counts


@pytest.mark.parametrize(
    ("command", "old", "counts"),
    [
        ("./lap log.txt", "61", True),
        ("./lap log.txt", "62", False),
        ("sh -c './lap >> log.txt'", "61", True),
        (f"{sys.executable} lap.py", "63", True),
        (f"{sys.executable} lap.py", "64", False),
        (f"{sys.executable} -m lap", "65", True),
        ("sh laps.sh", "66", True),
        ("sh laps.sh", "65", True),
        ("sh laps.sh", "62", False),
        ("./compiled", "67", True),
    ],
)
def test_a_command_counts_with_its_scripts_and_not_with_its_logs(tmp_path, command, old, counts):
    files = {
        "lap": "#!/bin/sh\necho 61",
        "log.txt": "62",
        "lap.py": "import track\nprint(63)  # 64",
        "track.py": "LENGTH = 65",
        "laps.sh": '. "$(dirname "$0")/lib/wet.sh"\npython3 lap.py >> log.txt',
        "lib/wet.sh": "GRIP=66",
        "compiled": "\x7fELF 67",
    }
    entry = f'{{objective: {{command: "{command}"}}}}'
    assert (fingerprint(tmp_path, entry, files) != fingerprint(tmp_path, entry, files, old, "0")) == counts


OBJECTS = """
import dataclasses, functools, numpy

SCALE = 71
total = 0

def shape(x):
    return x * 72  # a note

def make(centre):
    count, log = 0, []
    def cost(p, power=73):
        global total
        nonlocal count
        count += 1
        total += 1
        log.append(count)
        return SCALE * shape(p["x"] - centre) ** power
    return cost

@dataclasses.dataclass
class Robot:
    mass: float
    calls: int = 0

    @functools.cached_property
    def weight(self):
        return self.mass * 9.8

    def __call__(self, p):
        self.calls += 1
        self.last = p["x"]
        return self.drag() * self.weight

    def drag(self):
        return 74

closure = make(75)
instance = Robot(76)
method = instance.__call__
partial = functools.partial(lambda p, k: k, k=(77, "wet"))
first, second = (lambda p: 78), (lambda p: 79)
table = {"lap": shape}
dispatch = lambda p: table["lap"](p["x"])
cached = functools.lru_cache(shape)
wrapped = lambda p: cached(p["x"])

CONFIG = {"gains": [81], "mode": "dry"}
configured = lambda p: CONFIG["gains"][0]
weighted = (lambda weights: lambda p: weights @ weights)(numpy.array([82.0]))

def logged(counts, options, p):
    counts["calls"][0] += 1
    return options["mass"]

with_options = functools.partial(logged, {"calls": [0]}, {"mass": 83})
"""


def script(folder, text):
    (path := folder / f"script_{len(list(folder.iterdir()))}.py").write_text(text)
    return runpy.run_path(str(path))


@pytest.mark.parametrize(
    ("name", "old", "changed"),
    [
        ("closure", "71", "values"),
        ("closure", "72", "code"),
        ("closure", "73", "values"),
        ("closure", "75", "values"),
        ("closure", "74", ""),
        ("closure", "a note", ""),
        ("instance", "74", "code"),
        ("instance", "76", "values"),
        ("method", "76", "values"),
        ("partial", "77", "values"),
        ("partial", "wet", "values"),
        ("first", "78", "code"),
        ("first", "79", ""),
        ("second", "79", "code"),
        ("dispatch", "72", "code"),
        ("wrapped", "72", "code"),
        ("configured", "81", "values"),
        ("configured", "dry", "values"),
        ("weighted", "82", "values"),
        ("with_options", "83", "values"),
    ],
)
def test_a_function_objects_code_and_values_count_but_its_state_does_not(tmp_path, name, old, changed):
    function = script(tmp_path, OBJECTS)[name]
    before = of_objects(function)
    function({"x": 1})
    assert of_objects(function) == before
    after = of_objects(script(tmp_path, "\n" + OBJECTS.replace(old, "2"))[name])
    assert [
        part for part in ("code", "values") if getattr(before, part) != getattr(after, part)
    ] == changed.split()


def test_an_objective_has_the_fingerprint_of_its_function_object():
    def of(function):
        return load_setup(study_of([function])).check_agent("a").fingerprint

    assert of(Spy(bowl(0.2))) == of(Spy(bowl(np.float64(0.2)))) != of(Spy(bowl(0.6)))
    assert of(functools.partial(max, default=1)) != of(functools.partial(min, default=1))


def test_code_without_a_source_file_is_told_apart_and_hashes_alike_in_every_process():
    def printed(number, hash_seed):
        function = f"lambda p: [{number} for _ in p if _ in {{'a', 'b', 'c'}}]"
        program = f"from {of_objects.__module__} import of_objects; print(of_objects({function}))"
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-c", program], env=environment)

    assert printed(1, "1") == printed(1, "2") != printed(2, "1")


def test_code_that_was_loaded_before_an_edit_is_not_taken_for_the_new_code(tmp_path):
    (path := tmp_path / "edited.py").write_text("def cost(p): return 81")
    old = runpy.run_path(str(path))["cost"]
    path.write_text("def cost(p): return 8200")
    assert of_objects(old) != of_objects(runpy.run_path(str(path))["cost"])
