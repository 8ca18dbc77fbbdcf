"""The kinds of parameter, and how each maps to coordinates between 0 and 1."""

import math
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from dgbo_ros.core import limits
from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.settings import Number, Positive, Settings
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import printable

Value = bool | int | float | str
Setting = dict[str, Value]

_MOST_STEPS = 1_000_000
_ON_GRID = 1e-6  # of a step, by which rounding may leave a value beside the grid
_DIGITS = 10  # real values are rounded, which hides the last bits in which processors differ


def shown(value: Value) -> str:
    """For a person to read."""
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def described(setting: Setting) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in setting.items())


@dataclass(frozen=True)
class Range:
    """A real or integer parameter. Its one coordinate is 0 at `low` and 1 at `high`."""

    low: float
    high: float
    log: bool = False
    integer: bool = False
    step: float | None = None
    """If given, the values are `low` and its multiples above that, up to `high`."""
    per_agent: bool = False

    width = 1

    @property
    def spacing(self) -> float:
        """Between neighbouring values; 0 if every number is one."""
        return self.step or float(self.integer)

    @property
    def count(self) -> float:
        """How many values there are."""
        if self.spacing:
            return math.floor((self.high - self.low) / self.spacing + _ON_GRID) + 1
        return 1 if self.low == self.high else math.inf

    @property
    def length(self) -> float:
        """From `low` to `high`; on a log scale, between their natural logarithms."""
        return self._axis()[1]

    def encode(self, values: Any) -> Array:
        """Values beyond the bounds give coordinates beyond 0 and 1."""
        start, length = self._axis()
        numbers = np.asarray(values, dtype=float)
        return (((np.log(numbers) if self.log else numbers) - start) / length)[:, None]

    def relaxed(self, coordinates: Array) -> Array:
        """The values without rounding or bounds, so that they are smooth in the coordinates."""
        start, length = self._axis()
        position = start + coordinates[:, 0] * length
        return np.exp(position) if self.log else position

    def decode(self, coordinates: Array) -> Array:
        values = self.relaxed(np.clip(coordinates, 0, 1))
        if self.spacing:
            return self._on_grid(np.floor((values - self.low) / self.spacing + 0.5))
        magnitude = np.minimum(values, self.high - self.low) if self.log else self.high - self.low
        decimals = _DIGITS - 1 - np.floor(np.log10(np.maximum(magnitude, 1e-290)))
        up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
        values = np.round(values * up / down) * down / up if self.count > 1 else values
        values = np.where(coordinates[:, 0] >= 1, self.high, np.clip(values, self.low, self.high))
        return np.where(coordinates[:, 0] <= 0, self.low, values)

    def native(self, value: Any) -> Value:
        return int(value) if self.integer else float(value)

    def values(self) -> list[Value]:
        """Every value; only for a finite `count`."""
        return [self.native(value) for value in self._on_grid(np.arange(self.count, dtype=float))]

    def parse(self, text: str) -> Value:
        """A value typed by a user, which must lie within the bounds."""
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not self.allows(number):
            raise InputError(f"'{text}' is not allowed. Give {self}.")
        return self.native(self.decode(self.encode([number]))[0] if self.step else number)

    def can_place(self, value: Value) -> bool:
        """Whether a value, also one beyond the bounds, has a coordinate."""
        return not isinstance(value, str) and (value > 0 or not self.log)

    def allows(self, value: Value) -> bool:
        if isinstance(value, str) or not self.low <= value <= self.high or (self.integer and value % 1):
            return False
        return not self.step or abs(math.remainder(value - self.low, self.step)) <= _ON_GRID * self.step

    def __str__(self) -> str:
        kind = "an integer" if self.integer else "a number"
        steps = f" in steps of {self.step:.12g}" if self.step else ""
        scale = ", on a log scale" if self.log else ""
        return f"{kind} from {self.low:.12g} to {self.high:.12g}{steps}{scale}{_whose(self)}"

    def _on_grid(self, steps: Array) -> Array:
        """The values so many steps above `low`, with no more decimals than the user wrote."""
        values = self.low + np.clip(steps, 0, self.count - 1) * self.spacing
        if not self.step:
            return values
        decimals = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in (self.low, self.step))
        return np.minimum(values.round(decimals) + 0.0, self.high)

    def _axis(self) -> tuple[float, float]:
        start, end = (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)
        # A fixed parameter keeps an axis, so that history rows with another value stay apart.
        return start, (end - start) or abs(start) or 1.0


@dataclass(frozen=True)
class Choice:
    """A categorical parameter, with one coordinate per choice; the largest wins."""

    choices: tuple[Value, ...]
    per_agent: bool = False

    length = 1.0

    @property
    def width(self) -> int:
        return len(self.choices)

    @property
    def count(self) -> float:
        return len(self.choices)

    def encode(self, values: Any) -> Array:
        """A value that is no longer a choice gives zeros, equally far from every choice."""
        places = {choice: place for place, choice in enumerate(self.choices)}
        chosen = np.array([places.get(value, -1) for value in values])
        return 1.0 * (chosen[:, None] == np.arange(self.width))

    def decode(self, coordinates: Array) -> NDArray[Any]:
        return np.array(self.choices, dtype=object)[np.argmax(coordinates, axis=1)]

    relaxed = decode

    def native(self, value: Any) -> Value:
        return value

    def values(self) -> list[Value]:
        return list(self.choices)

    def allows(self, value: Value) -> bool:
        return value in self.choices

    def parse(self, text: str) -> Value:
        """The choice that a user means, whatever the letter case or the spelling of a number."""
        for same in (str, str.casefold, _number_or_text):
            matches = [choice for choice in self.choices if same(str(choice)) == same(text)]
            if len(matches) == 1:
                return matches[0]
        raise InputError(f"'{text}' is not a choice. {suggest(text, self.choices)}")

    def __str__(self) -> str:
        return "one of " + ", ".join(map(str, self.choices)) + _whose(self)


def _whose(parameter: "Range | Choice") -> str:
    return ", for each agent its own" if parameter.per_agent else ""


def _number_or_text(text: str) -> float | str:
    text = unicodedata.normalize("NFKC", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.strip(" .'\"").casefold()


Parameter = Range | Choice


def read_value(parameter: Parameter, given: Any, anywhere: bool = False) -> Value:
    """One that a user gave. With `anywhere` it may lie beyond the bounds, as a past run's may."""
    try:
        return parameter.parse(str(given))
    except InputError:
        value = _number_or_text(str(given))
        if not anywhere or isinstance(parameter, Choice) or not parameter.can_place(value):
            raise
        if not math.isfinite(float(value)):
            raise
        return value if float(value) % 1 else parameter.native(value)


class ParameterSettings(Settings):
    low: Number | None = None
    high: Number | None = None
    log: bool = False
    type: Literal["float", "real", "int"] = "float"
    step: Positive | None = None
    choices: tuple[Any, ...] | None = None
    per_agent: bool = False
    before: Any = None

    @field_validator("choices")
    @classmethod
    def _check_choices(cls, choices: tuple[Any, ...] | None) -> tuple[Any, ...]:
        if not choices:
            raise ValueError("is empty. List at least one choice.")
        if len(choices) > limits.CHOICES:
            raise ValueError(f"has more than the limit of {limits.CHOICES} choices. List fewer.")
        seen: set[Value] = set()
        for choice in choices:
            if not isinstance(choice, Value) or (isinstance(choice, float) and not math.isfinite(choice)):
                raise ValueError(f"{choice!r} cannot be a choice. Use texts, finite numbers, true or false.")
            if choice in seen or str(choice) in seen:
                raise ValueError(f"{choice!r} is listed twice. Remove one.")
            seen |= {choice, str(choice)}
        return choices

    @model_validator(mode="after")
    def _check(self) -> "ParameterSettings":
        self.build()
        return self

    def build(self) -> Parameter:
        if self.choices is not None:
            if others := sorted(self.model_fields_set - {"choices", "per_agent", "before"}):
                raise ValueError(f"'choices' does not go with '{others[0]}'. Remove one of them.")
            return Choice(self.choices, self.per_agent)
        if self.low is None or self.high is None:
            raise ValueError("needs both 'low' and 'high', or else 'choices'.")
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}). Swap them.")
        if not math.isfinite(self.high - self.low):
            raise ValueError("the range is too wide to compute with. Narrow it.")
        if self.log and self.low <= 0:
            raise ValueError(f"a log scale needs low above 0, not {self.low:g}. Raise it, or remove 'log'.")
        if self.type == "int" and (self.low % 1 or self.high % 1):
            raise ValueError(f"an integer needs whole bounds, not {self.low:g} and {self.high:g}.")
        if self.step:
            self._check_step(self.step, self.high - self.low)
        return Range(self.low, self.high, self.log, self.type == "int", self.step, self.per_agent)

    def _check_step(self, step: float, length: float) -> None:
        if self.type == "int" and step % 1:
            raise ValueError(f"an integer needs a whole step, not {step:g}.")
        if 0 < length < step * (1 - _ON_GRID):
            raise ValueError(f"a step of {step:g} is longer than the range. Shorten it, or widen the range.")
        if length > step * _MOST_STEPS:
            raise ValueError(f"a step of {step:g} gives over {_MOST_STEPS:,} values. Lengthen or remove it.")
