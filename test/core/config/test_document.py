import math

import pytest

from dgbo_ros.core.config.document import parse_yaml
from dgbo_ros.core.errors import InputError

DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30))


def test_scalars_are_those_of_yaml_1_2():
    text = "[1e-3, 5., -.inf, 010, 0x1F, 1_000, on, True, ~, '1', 1:30, 2024-01-02, !!float 1, a:b]"
    expected = [0.001, 5.0, -math.inf, 10, 31, 1000, "on", True, None, "1", "1:30", "2024-01-02", 1.0, "a:b"]
    assert repr(parse_yaml(text, "s")[0]) == repr(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 100_000, "s:1: is nested beyond the limit of 40 levels"),
        ("- " * 100_000, "nested beyond"),
        ("a: &a " + "[" * 30 + "]" * 30 + "\nb: " + "[" * 30 + "*a" + "]" * 30, "s:2: is nested beyond"),
        (DOUBLING, "aliases unfold beyond"),
        ("[" + "1," * 200_001 + "]", "has more than the limit of 200,000 values"),
        ("a:\n" + "".join(f"  k{n}: 1\n" for n in range(10_001)), "s:2: .* limit of 10,000 keys"),
        ("a: &a [*a]", "no '&a' has ended"),
        ("a: 1\n---\nb: 2", "s:3: a second document"),
        ("a: \x1b[31m", "Remove that character"),
        ("a:\xa01\nb: 2\n", "s:1: holds a no-break space"),
    ],
    ids=range(10),
)
def test_a_refusal_names_its_real_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text, "s")
