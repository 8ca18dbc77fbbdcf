"""Distances from circles, polygons and Nav2 maps."""

import numpy as np
import pytest
from PIL import Image

from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.world.obstacles import Circle, Obstacles, Polygon
from dgbo_ros.formation.world.occupancy_map import map_as_data, map_from_data, read_map


def test_clearances_agree_with_geometry():
    places = np.random.default_rng(0).uniform(-3, 3, (500, 2)) @ [1, 1j]

    def from_box(low, high):
        return abs(
            places
            - np.clip(places.real, low.real, high.real)
            - 1j * np.clip(places.imag, low.imag, high.imag)
        )

    corner = Polygon(np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j]))
    expected = np.min(
        [from_box(0j, 2 + 1j), from_box(0j, 1 + 2j), np.maximum(abs(places + 2) - 0.5, 0)], axis=0
    )
    found = Obstacles([corner]).plus([Circle(-2, 0.5)]).clearance(places)
    assert found == pytest.approx(expected, abs=0.01)
    assert found[expected > 0.3] == pytest.approx(expected[expected > 0.3], abs=0.001)


def saved(folder, pixels, image="map.pgm", origin="[1, 2, 0]", more=""):
    Image.fromarray(pixels).save(folder / image)
    (folder / "map.yaml").write_text(
        f"image: {image}\nresolution: 0.5\norigin: {origin}\noccupied_thresh: 0.65\n{more}"
    )
    return folder / "map.yaml"


PIXELS = np.full((6, 8), 254, np.uint8)
PIXELS[0, 0], PIXELS[5, 7] = 0, 205  # occupied at the top left, and unknown at the bottom right


@pytest.mark.parametrize(
    "keys",
    [
        {"pixels": PIXELS},
        {"pixels": PIXELS, "more": "mode: trinary\nfree_thresh: 0.25"},  # as Nav2's map saver writes it
        {"pixels": PIXELS, "more": "mode: Trinary"},
        {"pixels": np.dstack([PIXELS] * 3), "image": "map.png"},
        {"pixels": PIXELS.astype(np.uint16) * 257, "image": "map.png"},
        {"pixels": 255 - PIXELS, "more": "negate: 1"},
        {
            "pixels": np.select([PIXELS == 0, PIXELS == 205], [100, 255], 0).astype(np.uint8),
            "more": "mode: raw",
        },
    ],
)
def test_a_map_blocks_what_is_occupied_unknown_or_beyond_it(tmp_path, keys):
    grid = read_map(saved(tmp_path, **keys))
    places = np.array([1.2 + 4.8j, 4.8 + 2.2j, 0.9 + 3j, 1.2 + 2.2j, 1.8 + 4.1j, 3 + 3.5j])
    for each in (grid, map_from_data(map_as_data(grid))):
        assert Obstacles([each]).clearance(places) == pytest.approx([0, 0, 0, 0.2, 0.5, 1.5], abs=0.001)


def test_a_map_turns_about_its_origin(tmp_path):
    grid = read_map(saved(tmp_path, PIXELS, origin=f"[1, 2, {np.pi / 2}]"))
    places = 1 + 2j + 1j * np.array([0.2 + 2.8j, 0.8 + 2.1j])
    assert Obstacles([grid]).clearance(places) == pytest.approx([0, 0.5], abs=0.001)


def test_a_map_that_cannot_be_used_is_refused(tmp_path):
    with pytest.raises(InputError, match="no cell of the map is free"):
        read_map(saved(tmp_path, 0 * PIXELS))
    with pytest.raises(InputError, match="says nothing of its scale"):
        read_map(tmp_path / "map.pgm")
    (tmp_path / "map.pgm").write_bytes(b"P5 8 6 255 cut")
    with pytest.raises(InputError, match="cannot be read as an image"):
        read_map(tmp_path / "map.yaml")
    (tmp_path / "map.yaml").write_text("image: map.pgm\norigin: [0, 0, 0]\n")
    with pytest.raises(InputError, match="resolution: is missing"):
        read_map(tmp_path / "map.yaml")
