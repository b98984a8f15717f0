"""Markup, packed files, and formats that are refused."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import tarfile
import zipfile

import numpy as np
import pytest

from pdfsolver import InputError, read_data
from srgm_models.data.grids import grid, packing

from . import exports
from .test_trackers import check

LISTED = exports.reports(3)
ROWS = exports.table("jira-en", LISTED)
TEXT = exports.as_csv(ROWS).encode()


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "bzip2": bz2.compress,
    "zip": lambda content: zipped({"export/bugs": content, "__MACOSX/._bugs": b"x"}),
}


@pytest.mark.parametrize("tracker", ["jira", "bugzilla", "redmine"])
def test_a_trackers_xml(write, tracker):
    check(write(exports.as_xml(tracker, LISTED), "export.xml"), LISTED)
    pages = [exports.as_xml(tracker, page, len(LISTED)) for page in (LISTED[:25], LISTED[24:])]
    check(path := write("\n".join(pages), "pages.xml"), LISTED)
    assert not read_data(path).doubts


@pytest.mark.parametrize("markup", [exports.as_html, exports.as_spreadsheet_xml])
def test_markup_under_the_name_of_a_workbook(write, markup):
    check(write(markup(ROWS), "export.xls"), LISTED)


@pytest.mark.parametrize("name", PACKINGS)
@pytest.mark.parametrize("content", [TEXT, exports.as_workbook({"Bugs": ROWS})], ids=["text", "workbook"])
def test_a_packed_file(write, name, content):
    check(path := write(PACKINGS[name](content), "export"), LISTED)
    assert f"Unpacked from {name}." in read_data(path).notes


@pytest.mark.parametrize("name", PACKINGS)
def test_the_limit_is_on_the_unpacked_size(write, monkeypatch, name):
    monkeypatch.setattr(packing, "MAX_FILE_BYTES", len(TEXT) - 1)
    with pytest.raises(InputError, match=r"larger than the limit .* when unpacked"):
        read_data(write(PACKINGS[name](TEXT), "export"))


@pytest.mark.parametrize(
    "content",
    [*(pack(TEXT) for pack in PACKINGS.values()), exports.as_xml("jira", LISTED), exports.as_html(ROWS)],
    ids=[*PACKINGS, "xml", "html"],
)
def test_a_file_that_breaks_off_is_refused(write, content):
    with pytest.raises(InputError, match="cut short"):
        read_data(write(content[: len(content) * 3 // 4], "export"))


def test_entities_are_neither_expanded_nor_fetched(write):
    secret = write("2023-01-01", "secret.txt").resolve()
    for entity in ('"2023-01-01"', f'SYSTEM "{secret.as_uri()}"'):
        text = f"<!DOCTYPE bugs [<!ENTITY day {entity}>]><bugs>{'<bug><created>&day;</created></bug>' * 9}</bugs>"
        with pytest.raises(InputError, match="defines entities"):
            read_data(write(text, "export.xml"))


def written_by(save):
    save(out := io.BytesIO())
    return out.getvalue()


def tar(out):
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("bugs.csv"))


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table ticket (id, time)")
    content = connection.serialize()
    connection.close()
    return content


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"%PDF-1.7\n1 0 obj", "a PDF document"),
        (database(), "an SQLite database"),
        (pickle.dumps(ROWS), "a Python pickle"),
        (written_by(lambda out: np.save(out, np.arange(9))), "a NumPy array"),
        (written_by(tar), "a tar archive"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "a Word document"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), r"a zip archive of 2 files \(a.csv, b.csv\)"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))), "packed more than 3 times"),
        ("<!DOCTYPE html><html><body><form>Log in</form></body></html>", "an HTML page without a table"),
        ('<?xml version="1.0"?><svg><g/></svg>', "<svg> holds no reports"),
    ],
    ids=lambda value: value if isinstance(value, str) and "<" not in value else "",
)
def test_a_refusal_says_what_the_file_is(write, content, said):
    with pytest.raises(InputError, match=said):
        read_data(write(content, "export.xls"))


def test_reading_stops_clearly_when_memory_runs_short(write, cli, monkeypatch):
    monkeypatch.setattr(grid, "_SPARE_BYTES", 2**62)
    finished = cli("data", write("day,faults\n" + "".join(f"{day},1\n" for day in range(1, 30_000)), "long.csv"))
    assert finished.status == 1 and "not enough memory (reading stopped after 25,000 rows)" in finished.err
