import pytest

from dgbo_ros.core.config.text import open_text, read_text
from dgbo_ros.core.errors import InputError

SHORT = ["\n", "a", "ü", "°", "a: 90°\n", "ü;ü\n1,5;2\n", "# Größe in m²\nx: 1\n", "„5 €“ × 2 ± ½"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", SHORT)
def test_a_short_file_gives_the_same_text_in_every_encoding(tmp_path, text, encoding):
    path = tmp_path / "file"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(path) == text
    with open_text(path) as stream:
        assert stream.read().removeprefix("\ufeff") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("start", range(6))
def test_a_long_file_is_read_whichever_character_its_first_part_ends_in(tmp_path, start, encoding):
    text = "a" * start + "θ😀,,," * 20_000
    (tmp_path / "file").write_bytes(text.encode(encoding))
    with open_text(tmp_path / "file") as stream:
        assert stream.read().removeprefix("\ufeff") == text


def test_an_empty_file_gives_no_text(tmp_path):
    (tmp_path / "file").touch()
    assert read_text(tmp_path / "file") == ""


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "file").write_bytes(b"PK\3\4\0\0\x81\xff")
    with pytest.raises(InputError, match="is not a text file"):
        read_text(tmp_path / "file")
