"""The settings that a study gives."""

import math

import pytest
from pydantic import ValidationError

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping


def test_an_override_keeps_the_other_keys_of_its_section_and_scenario():
    world = LaneKeeping.model_validate(
        {"scenario": 3, "weights": {"speed": 1}, "controller": {"solver": "osqp"}}
    )
    assert dict(world.weights) == {"speed": 1, "steering": 0.7, "collision": 1000}
    assert (world.controller.solver, world.controller.horizon) == ("osqp", 20)
    assert [each.ahead for each in world.obstacles] == [20, 60]
    assert LaneKeeping.model_validate({"scenario": 3}).weights.speed == 0.3


@pytest.mark.parametrize(
    "keys", [{"scenario": 4}, {"obstacles": [], "duration": 0.1 + 0.2, "real_time": True}]
)
def test_settings_survive_json(keys):
    world = LaneKeeping.model_validate(keys)
    assert LaneKeeping.model_validate_json(world.model_dump_json()) == world


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"scenario": 5}, ("scenario",)),
        ({"scenario": [1]}, ("scenario",)),
        ({"duration": True}, ("duration",)),
        ({"controller": {"horizn": 5}}, ("controller", "horizn")),
        ({"obstacles": [{"lane": 3, "ahead": 9, "speed_kmh": 5}]}, ("obstacles", 0, "lane")),
        ({"vehicle": {"min_speed_kmh": 95}}, ("vehicle",)),
    ],
)
def test_one_wrong_key_gives_one_error_at_its_place(keys, place):
    with pytest.raises(ValidationError) as caught:
        LaneKeeping.model_validate(keys)
    assert [error["loc"] for error in caught.value.errors()] == [place]


def test_tunable_parameters_have_the_types_of_their_ros_parameters():
    expected = {"control_fraction": float, "horizon": int, "log_steering_weight": float, "solver": str}
    assert expected.items() <= LaneKeeping.tunable().items()
    assert type(LaneKeeping.model_validate({}).tuned({"control_fraction": 1}).control_fraction) is float


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"control_fraction": 1.5}, r"control_fraction is 1\.5.* 1"),
        ({"horizon": 12.5}, r"horizon is 12\.5.*integer"),
        ({"log_speed_weight": math.nan}, "log_speed_weight is nan"),
        ({"solver": "ipopt"}, "'ipopt'.*'daqp' or 'osqp'"),
        ({"gain": 1}, "no parameter 'gain'.*horizon"),
    ],
)
def test_an_invalid_parameter_is_named_with_its_limit(params, message):
    with pytest.raises(ExperimentError, match=message):
        LaneKeeping.model_validate({}).drive(params)


@pytest.mark.parametrize(("fraction", "horizon", "moves"), [(0.1, 25, 3), (0.58, 25, 15), (0.01, 10, 1)])
def test_the_control_horizon_is_rounded_half_up(fraction, horizon, moves):
    settings = LaneKeeping.model_validate({}).tuned({"control_fraction": fraction, "horizon": horizon})
    assert settings.control_horizon == moves
