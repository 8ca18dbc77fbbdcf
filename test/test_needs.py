import pytest

from support.needs import require_module
from support.outside import outside


@pytest.mark.parametrize("need", [outside, require_module])
@pytest.mark.parametrize(("ci", "ending"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_what_is_missing_fails_a_test_in_ci_and_skips_it_elsewhere(need, ci, ending, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="no_such_thing") as raised:
        need("no_such_thing")
    assert raised.type is ending
