import pytest

from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.tables.parse import read_table
from stochbid.readers.tables.text import read_text

TEXT = 'name = "Søby kraftvarmeværk"\nprice = 12.5 # €\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end_gives_the_same_text(save, encoding, newline):
    assert read_text(save(TEXT.replace("\n", newline), encoding=encoding)) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Время;Цена на электроэнергию\n1;2\n", "cp1251"),
        ("受渡日,システムプライス\n1,2\n", "cp932"),
    ],
)
def test_other_scripts_are_detected(save, text, encoding):
    assert read_text(save(text, encoding=encoding)) == text


def test_a_guessed_code_page_is_reported_and_can_be_set(save):
    path = save("period,Łódź\n1,2\n", encoding="cp1250")
    assert "set encoding" in read_table(path).notes[0]
    assert read_text(path, "cp1250") == "period,Łódź\n1,2\n"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"a\n\xe6\n", "utf-8", "line 2 is not valid utf-8"),
        (b"a", "latin-99", "not a text encoding"),
        (b"a", "base64", "not a text encoding"),
        (b"time,price\n1,2\x00\n", None, "not a text file"),
        (b"\xd0\xcf\x11\xe0rest", None, "Save it as xlsx"),
    ],
)
def test_what_is_not_text_is_named(save, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(save(content), encoding)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_file_over_the_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        read_text(path)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_a_table_over_a_limit_is_refused(save, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit of 2 "):
        read_table(save("a,b,c\n1,2,3\n4,5,6\n"))
