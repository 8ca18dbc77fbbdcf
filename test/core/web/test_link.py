import json

import pytest

from dgbo_ros.core.web.files import NOT_FOUND
from dgbo_ros.core.web.link import Address, serve


def link_from(path):
    server, link = serve(Address("127.0.0.1", None), path, lambda *_: NOT_FOUND)
    server.close()
    return link


def test_a_link_survives_a_restart(tmp_path):
    assert link_from(tmp_path / "page.json") == link_from(tmp_path / "page.json")


@pytest.mark.parametrize("change", [{"format": 2}, {"token": "short"}, {"token": 7}, {"port": "80"}])
def test_a_file_of_another_format_or_a_damaged_one_gives_a_new_token(tmp_path, change):
    path = tmp_path / "page.json"
    link_from(path)
    saved = {**json.loads(path.read_text()), **change}
    path.write_text(json.dumps(saved))
    assert not link_from(path).endswith(f"token={saved['token']}")
