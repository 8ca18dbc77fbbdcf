"""A Nav2 occupancy map: a YAML file and the image that it names. Whatever is not known to be free blocks."""

import base64
import cmath
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, field_validator

from dgbo_ros.core import limits
from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document, parse_yaml
from dgbo_ros.core.config.settings import Number, validate
from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.world.obstacles import OUTLINE_SPACING

_Share = Annotated[Number, Field(ge=0, le=1)]
_UNKNOWN_GREY = 205 / 255
"""The map saver draws unknown cells so, but writes a `free_thresh` of 0.25, by which they would be free."""


class _MapKeys(BaseModel):
    """As Nav2's map server reads them. Other keys are ignored, as they are there."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    image: str
    resolution: Annotated[Number, Field(ge=0.001, le=10)]
    origin: tuple[Number, Number, Number]
    negate: bool = False
    free_thresh: _Share = 0.196
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("mode", mode="before")
    @classmethod
    def _in_any_case(cls, mode: Any) -> Any:
        return mode.lower() if isinstance(mode, str) else mode


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    blocked: NDArray[np.bool_]
    """Row 0 is at the origin, and columns run along the map's x axis."""
    resolution: float
    origin: complex
    yaw: float

    @property
    def _cell(self) -> complex:
        """From one column to the next, in the fleet's frame."""
        return cmath.rect(self.resolution, self.yaw)

    def outline(self) -> Points:
        """Along every side between a free cell and a blocked one. All is blocked beyond the image."""
        padded = np.pad(self.blocked, 1, constant_values=True)
        along = np.linspace(0, 1, int(np.ceil(self.resolution / OUTLINE_SPACING)) + 1)
        rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
        level = (columns + 1j * rows)[:, None] + along
        rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
        upright = (columns + 1j * rows)[:, None] + 1j * along
        return self.origin + self._cell * np.r_[level.ravel(), upright.ravel()]

    def contains(self, points: Points) -> NDArray[np.bool_]:
        cells = (points - self.origin) / self._cell
        rows, columns = np.floor(cells.imag).astype(int), np.floor(cells.real).astype(int)
        height, width = self.blocked.shape
        on_map = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return ~on_map | self.blocked[rows % height, columns % width]


def read_map(path: Path) -> OccupancyMap:
    fix = "Name the YAML file that Nav2's map saver writes beside the image."
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: is an image, which says nothing of its scale. {fix}")
    data, lines = parse_yaml(read_text(path, limits.STUDY_BYTES), str(path))
    if not isinstance(data, dict):
        raise InputError(f"{path}: is not a map. {fix}")
    document = Document(data, path, lines)
    keys = validate(_MapKeys, data, document)
    brightness, opaque = _read_image(document.path_at(("image",), keys.image))
    if keys.mode == "raw":
        occupancy = brightness * 255 / 100
    else:
        occupancy = brightness if keys.negate else 1 - brightness
    free = (occupancy < keys.free_thresh) & opaque
    if keys.mode == "trinary":
        free &= ~np.isclose(1 - occupancy, _UNKNOWN_GREY)
    if not free.any():
        raise InputError(f"{path}: no cell of the map is free. Check 'negate' and 'free_thresh'.")
    x, y, yaw = keys.origin
    return OccupancyMap(~free[::-1], keys.resolution, complex(x, y), yaw)


def _read_image(path: Path) -> tuple[Array, NDArray[np.bool_]]:
    """Each pixel's brightness from 0 to 1, and whether it is opaque."""
    from PIL import Image  # only now, since few studies have a map

    try:
        with Image.open(path) as image:
            if image.mode.startswith("I"):  # 16 bits, which `convert` would clip
                grey = np.asarray(image) / 65535
                return grey, np.ones(grey.shape, dtype=bool)
            pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: cannot be read as an image ({error}). Save it as PGM or PNG.") from None
    return pixels[..., :3].mean(axis=2) / 255, pixels[..., 3] == 255


def map_as_data(grid: OccupancyMap) -> dict[str, Any]:
    """For a bag's description of the run. This is a stored format."""
    return {
        "shape": list(grid.blocked.shape),
        "resolution": grid.resolution,
        "origin": [grid.origin.real, grid.origin.imag, grid.yaw],
        "blocked": base64.b64encode(zlib.compress(np.packbits(grid.blocked).tobytes())).decode(),
    }


def map_from_data(data: dict[str, Any]) -> OccupancyMap:
    height, width = data["shape"]
    packed = np.frombuffer(zlib.decompress(base64.b64decode(data["blocked"])), dtype=np.uint8)
    blocked = np.unpackbits(packed, count=height * width).reshape(height, width).astype(bool)
    x, y, yaw = data["origin"]
    return OccupancyMap(blocked, data["resolution"], complex(x, y), yaw)
