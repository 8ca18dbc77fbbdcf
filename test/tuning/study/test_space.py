import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.randomness import spread_evenly, stream
from dgbo_ros.tuning.study.constraints import Constraint
from dgbo_ros.tuning.study.parameters import Choice, Range
from dgbo_ros.tuning.study.space import Space

PARAMETERS = {
    "x": Range(-1, 3),
    "Follow.weight": Range(1e-5, 1e3, log=True),
    "n": Range(1, 100, log=True, integer=True),
    "mode": Choice(("fast", "exact", "off")),
}


def space_with(*texts):
    return Space(PARAMETERS, [Constraint(text, PARAMETERS) for text in texts])


@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e9), st.floats(0, 1), st.booleans())
def test_a_value_stays_within_bounds_and_maps_back_to_its_point(low, length, coordinate, log):
    low = abs(low) + 1e-9 if log else low
    space = Space({"x": Range(low, low + length * max(abs(low), 1), log)})
    point = space.snap(np.array([[coordinate]]))
    setting = space.decode(point[0])
    assert low <= setting["x"] <= space.parameters["x"].high
    assert space.snap(space.encode([setting])) == point


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("x + 0.1 * n <= 1", lambda s: s["x"] + 0.1 * s["n"] <= 1),
        ("0.5 < x < 0.50001", lambda s: 0.5 < s["x"] < 0.50001),
        ("log10(Follow.weight) >= x**2", lambda s: np.log10(s["Follow.weight"]) >= s["x"] ** 2),
        ("mode != 'fast' or n <= 3", lambda s: s["mode"] != "fast" or s["n"] <= 3),
        ("mode == exact and n % 7 == 0", lambda s: s["mode"] == "exact" and s["n"] % 7 == 0),
        ("sqrt(x) <= max(1, n / 80)", lambda s: 0 <= s["x"] <= max(1, s["n"] / 80) ** 2),
    ],
)
def test_repaired_points_meet_the_constraint(text, holds):
    space = space_with(text)
    points = space.repair(np.random.default_rng(0).uniform(-0.2, 1.2, (200, space.width)))
    assert all(holds(space.decode(point)) for point in points)
    assert len(np.unique(points, axis=0)) > 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xx <= 1", "Did you mean 'x'"),
        ("x + 1", "not a comparison"),
        ("x <= ", "cannot read"),
        ("x == 1", "cannot meet '=='"),
        ("mode <= 1", "is a text"),
        ("mode == 'fats'", "Did you mean 'fast'"),
        ("print(x) <= 1", "not allowed"),
        ("x^2 <= 1", r"\*\*"),
    ],
)
def test_a_bad_constraint_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        space_with(text)


def test_shared_candidates_do_not_depend_on_library_versions():
    """Robots with other versions of numpy and SciPy must draw the very same points."""
    assert spread_evenly(4, 2, stream(0, "fleet", 1))[3].tolist() == [
        0.016475025871410143,
        0.1667533200576914,
    ]


@pytest.mark.parametrize(
    ("parameter", "values"),
    [
        (Range(0.1, 0.5, step=0.1), [0.1, 0.2, 0.3, 0.4, 0.5]),
        (Range(-0.3, 0.35, step=0.15), [-0.3, -0.15, 0.0, 0.15, 0.3]),
        (Range(10, 31, integer=True, step=10.0), [10, 20, 30]),
        (Range(1e-5, 3e-5, log=True, step=1e-5), [1e-5, 2e-5, 3e-5]),
    ],
)
def test_a_step_gives_its_grid_as_a_person_would_write_it(parameter, values):
    space = Space({"x": parameter})
    decoded = {space.decode(point)["x"] for point in space.snap(np.linspace(-0.1, 1.1, 50)[:, None])}
    assert repr(sorted(decoded)) == repr(parameter.values()) == repr(values)
    assert [parameter.parse(str(value)) for value in values] == values
    with pytest.raises(InputError, match="in steps of"):
        parameter.parse(str((values[0] + values[1]) / 2))
