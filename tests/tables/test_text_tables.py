import gzip
import json
import random
import re
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from pyradar.errors import InputError
from pyradar.recordings import ReadOptions, table
from pyradar.tables.text import MAX_LINE_CHARS
from tests.recordings.reading import read, write_csv

TIME_S = np.round(np.arange(500) / 20, 2)
PHASE = np.round(7 * np.sin(TIME_S) - 0.3, 4)
ROWS = [f"{t},{p}" for t, p in zip(TIME_S, PHASE, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "time_s,phase_rad\n" + BODY
RECORDS = [{"time_s": t, "phase_rad": p} for t, p in zip(TIME_S, PHASE, strict=True)]
COLUMNS = {"time_s": TIME_S.tolist(), "phase_rad": PHASE.tolist()}


def jsonl(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def with_line(number, line):
    lines = CLEAN.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Zeit [s],Weg (µm)\n" + BODY).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs and a label with a number": "time_s\twho\tphase\n" + BODY.replace(",", "\tbed 2\t"),
    "bars": CLEAN.replace(",", " | "),
    "blank after the separator": CLEAN.replace(",", ", "),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "separator after the rows only": "time_s,phase_rad\n" + BODY.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "capitals": CLEAN.upper(),
    "names as words": "Time (s) Phase (rad)\n" + BODY.replace(",", " "),
    "title": "Night 3, bedroom\n\nrate,20\nexported,2025-01-31\n" + CLEAN,
    "units row": "time,phase\ns,rad\n" + BODY,
    "groups above the names": "clock,radar\n" + CLEAN,
    "numpy header": "# made by a script\n# time_s phase_rad\n" + BODY.replace(",", " "),
    "comment below the header": with_line(2, "# started"),
    "comment": with_line(450, "# turned over"),
    "empty rows": with_line(9, "\n  \n,\n") + ",\n,\n",
    "header again": with_line(450, "\ufefftime_s,phase_rad"),
    "no header": BODY,
    "zeros after a power cut": CLEAN + "\0" * 5000,
    "last line cut short": CLEAN + "25.",
    "row numbers and text": ",time_s,who,phase_rad\n"
    + "".join(f"{k},{row.replace(',', ',a b,')}\n" for k, row in enumerate(ROWS)),
    "json lines": jsonl(RECORDS),
    "json lines, gzip": gzip.compress(jsonl(RECORDS).encode()),
    "json lines, nested": jsonl(
        {"time_s": r["time_s"], "radar": {"phase": r["phase_rad"]}} for r in RECORDS
    ),
    "json lines, as text": jsonl({k: str(v) for k, v in r.items()} for r in RECORDS),
    "json lines, lists": jsonl(list(r.values()) for r in RECORDS),
    "json lines, other records": jsonl([{"boot": 1}, *RECORDS[:9], {"time_s": 0.4}, *RECORDS[9:]]),
    "json lines, cut short": jsonl(RECORDS) + '{"time_s": 25.0, "pha',
    "json list": json.dumps(RECORDS),
    "json list, indented": json.dumps(RECORDS, indent=90),
    "json list, gzip": gzip.compress(json.dumps(RECORDS).encode()),
    "json list of lists": json.dumps([list(r.values()) for r in RECORDS]),
    "json list, cut short": json.dumps(RECORDS)[:-1] + ', {"time_s": 25.0, "pha',
    "json list, a last comma": json.dumps(RECORDS, indent=1)[:-2] + ",\n]",
    "json list in an object": json.dumps({"device": {"id": 3}, "data": RECORDS}, indent=1),
    "json columns": json.dumps(COLUMNS),
    "json columns without names": json.dumps(list(COLUMNS.values())),
    "json of pandas": json.dumps({name: dict(enumerate(v)) for name, v in COLUMNS.items()}),
    "json of pandas, split": json.dumps(
        {"columns": list(COLUMNS), "data": [list(r.values()) for r in RECORDS]}
    ),
    "on its side": "".join(" ".join(map(str, v)) + "\n" for v in COLUMNS.values()),
    "on its side, named": "".join(",".join(map(str, [k, *v])) + "\n" for k, v in COLUMNS.items()),
    "on its side, decimal commas": "".join(
        ";".join(map(str, v)).replace(".", ",") + "\r\n" for v in COLUMNS.values()
    ),
}

REFUSALS = {
    "empty": ("\n\n", "is empty"),
    "header only": ("time_s,phase_rad\n", "no row of numbers"),
    "word": (with_line(7, "0.22,about 3"), "line 7: 'about 3' in column 'phase_rad'"),
    "word in the first row": (with_line(2, "-1,about 3"), "line 2: 'about 3'"),
    "word beside text": ("time_s,who,phase\n0,a,bad\n0.1,a,2\n0.2,a,3\n", "line 2: 'bad'"),
    "cell of two lines": ('t,phase,note\n0,1,"a\nb"\n0.1,2,\n0.2,3,\n', "line 2: .* stray quote"),
    "units in cells": (CLEAN.replace(",", " s,").replace("_s s", "_s"), "line 2: '0.0 s'"),
    "short rows": (with_line(480, "23.87\n" * 99), "line 480: '23.87' has 1 cell"),
    "long rows": (with_line(480, "23,87,1,5\n" * 99), "line 480: .* has 4 cell"),
    "comma for both": (CLEAN.replace(".", ","), "line 1 is no header"),
    "thousands": (with_line(480, '23.87,"1,234"'), "line 480: .* two ways"),
    "thousands by points": ("ms;phase\n900;1\n950;2\n1.000;3\n1.050;4\n", "line 4: .* two ways"),
    "point among commas": ("t;phase\n0,05;1,5\n0,1;1.234\n0,15;2,5\n", "line 3: .* two ways"),
    "minus as brackets": (with_line(480, "23.87,(1.5)"), "line 480: .* not a plain number"),
    "open quote": (with_line(480, '23.87,"1'), "line 480: .* stray quote"),
    "huge value": (with_line(480, "23.87,1e300"), "line 480: .* beyond the limit"),
    "long line": ("1" * (MAX_LINE_CHARS + 70_000), "line 1: longer than the limit"),
    "long rows without end": (("1.5," * 4999 + "1\n") * 30, "5000 columns, and the limit"),
    "json, a bad record": (json.dumps(RECORDS).replace("22.5,", "22.5 oops,"), "record 451: "),
    "json, more after the list": (json.dumps(RECORDS * 9, indent=1) + "\n[1]", "is no JSON"),
    "json, lists of two lengths": (json.dumps({"t": [0, 0.1], "phase": [1, 2, 3]}), "has 3 values"),
    "json, a word in a list": (
        json.dumps({"t": [0, 0.1, 0.2], "phase": [1, 2, "x"]}),
        "value 3: 'x'",
    ),
    "json, no list": ('{"phase": 1}', "holds no list"),
    "json, cut short": (json.dumps(COLUMNS)[:-50], "damaged or cut short"),
    "json lines of lists": (jsonl([{"phase": [1, 2, 3]}] * 9), "lists inside a record"),
    "gzip of newlines": (gzip.compress(CLEAN.encode() + b"\n" * 9_000_000), "more blanks"),
    "gzip of zeros": (gzip.compress(bytes(9_000_000)), "more blanks"),
    "gzip of words": (gzip.compress(CLEAN.encode() + b"# nothing\n" * 99_000), "more blanks"),
    "bad json": (
        jsonl(RECORDS[:450]) + "{oops}\n" * 99 + jsonl(RECORDS[450:]),
        "line 451: '{oops}'",
    ),
    "deep json": ("[" * 100_000 + "\n", "line 1"),
    "gzip cut short": (gzip.compress(CLEAN.encode())[:-400], "gzip file is damaged"),
    "binary": (random.Random(1).randbytes(5000), "neither text nor"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(600), "Excel workbook"),
}


def saved(tmp_path, content):
    path = tmp_path / "recording"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_samples(tmp_path, spelling):
    found = read(saved(tmp_path, SPELLINGS[spelling]))
    np.testing.assert_array_equal(found.time_s, TIME_S)
    np.testing.assert_array_equal(found.value, PHASE)


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_names_the_cause_and_the_line(tmp_path, case):
    content, message = REFUSALS[case]
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "number"),
    [
        (with_line(480, "23.87"), 480),
        (with_line(480, "23,87,1,5"), 480),
        (with_line(480, "23.87,0.4rst:0x1"), 480),
        (with_line(480, "3.87,0.4"), 480),
        (with_line(2, "Checksum error!"), 2),
        (jsonl(RECORDS[:450]) + '{"time_s": 22.\n' + jsonl(RECORDS[450:]), 451),
    ],
    ids=range(6),
)
def test_one_torn_or_stray_line_costs_only_itself(tmp_path, caplog, content, number):
    found = read(saved(tmp_path, content))
    np.testing.assert_array_equal([found.time_s, found.value], [TIME_S, PHASE])
    [warning] = caplog.messages
    assert f"line {number}: " in warning


def test_a_lone_column_with_decimal_commas_is_one_column(tmp_path):
    found = read(saved(tmp_path, 'Auslenkung\n1,5\n-12,25\n""\n3,0\n'), rate_hz=20)
    np.testing.assert_array_equal(found.value, [1.5, -12.25, np.nan, 3])


def test_a_blank_line_that_may_be_a_lost_sample_is_pointed_out(tmp_path, caplog):
    assert len(read(saved(tmp_path, "phase\n1\n2\n\n3\n"), rate_hz=20).value) == 3
    assert "line 5: the line above is no sample" in caplog.text


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "NULL", "#DIV/0!", "inf", "-"])
def test_a_missing_value_keeps_its_place(tmp_path, caplog, cell):
    found = read(saved(tmp_path, with_line(4, f"0.07,{cell}")))
    assert np.flatnonzero(np.isnan(found.value)).tolist() == [2]
    assert "line 4: the value is missing" in caplog.text


@pytest.mark.parametrize("spelling", ["clean", "title", "json lines", "gzip", "utf-16"])
def test_damage_gives_samples_or_an_input_error(tmp_path, spelling):
    chance = random.Random(spelling)
    whole = saved(tmp_path, SPELLINGS[spelling]).read_bytes()[:900]
    outcomes = set()
    for _ in range(60):
        damaged = bytearray(
            whole[: chance.randrange(len(whole))] if chance.random() < 0.3 else whole
        )
        for _ in range(chance.randrange(4) if damaged else 0):
            damaged[chance.randrange(len(damaged))] = chance.choice(b'\0\n",;.-e9 {#\xff')
        try:
            read(saved(tmp_path, bytes(damaged)))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert "refused" in outcomes


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(rows):
        time_s = np.arange(rows) / 20
        path = write_csv(tmp_path / "long.csv", "time_s,phase", time_s, np.sin(time_s))
        tracemalloc.start()
        try:
            counts = []
            target = SimpleNamespace(push=lambda samples: counts.append(len(samples.time_s)))
            for _ in table.play(path, target, ReadOptions()):
                counts[:] = [sum(counts)]
            assert sum(counts) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(100_000) < 1.2 * peak_bytes(20_000)
