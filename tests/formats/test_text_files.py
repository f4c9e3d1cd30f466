import bz2
import gzip
import lzma

import pytest

from dispatcher.errors import InputError
from dispatcher.formats.text_files import read_text

TEXT = "id,name\n1,Müller Straße 3 €\n2,Café São João\n"


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, caplog, encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == TEXT
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_whatever_the_name(read, pack):
    assert read(pack(TEXT.encode())) == TEXT
    with pytest.raises(InputError, match="damaged"):
        read(pack(TEXT.encode())[:-9])


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
        ("Wałbrzych", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("東京", "cp932"),
        ("北京", "gbk"),
        ("Müller", "mac-roman"),
        ("Bäcker", "cp850"),
    ],
)
def test_another_code_page_is_not_misread(read, word, encoding):
    with pytest.raises(InputError, match=r"line 2: .* save the file as UTF-8"):
        read(f"id\n{word}\n".encode(encoding))


def test_what_is_no_text_says_so(read, tmp_path):
    with pytest.raises(InputError, match="workbook"):
        read(b"PK\x03\x04 and so on")
    with pytest.raises(InputError, match="not a text file"):
        read(b"\x89PNG\0\0\0\x0dIHDR")
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)
