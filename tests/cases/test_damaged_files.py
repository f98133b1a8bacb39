"""A damaged case gives a result or a clean input error, and nothing else."""

import json
import shutil
import zipfile

import pytest
from grids import load, random_tables
from hypothesis import given, settings
from hypothesis import strategies as st

import incdec

MATPOWER = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 5 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 10; 2 0 0 0 0 1 100 1 200 0];
mpc.gencost = [2 0 0 3 0.1 10 0 0; 1 0 0 2 0 0 200 9000];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -360 360; 1 2 0 0.2 0 20 0 0 1.1 2 1 -30 30];
"""
SCRAPS = [
    *(
        b",",
        b";",
        b"\n",
        b'"',
        b"\t",
        b"\0",
        b"\xff",
        b"\xef\xbb\xbf",
        b" ",
        b"-",
        b".",
        b"0",
        b"1",
        b"=",
        b"[",
        b"]",
        b"%",
    ),
    *(
        b"nan",
        b"inf",
        b"-inf",
        b"1e308",
        b"1e-308",
        b"1e9",
        b"1e-9",
        b"name",
        b"True",
        b"b0",
        b"03/04/2025",
        b"9" * 30,
    ),
]
damage = st.lists(
    st.tuples(st.sampled_from(["cut", "replace", "insert", "repeat"]), st.floats(0, 1), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=3,
)


def damaged(content, steps):
    for kind, where, scrap in steps:
        at = int(where * len(content))
        before, after = content[:at], content[at:]
        rest = {"cut": b"", "replace": scrap + after[2:], "insert": scrap + after, "repeat": before[-30:] + after}
        content = before + rest[kind]
    return content


def runs_or_is_refused(path):
    try:
        result = incdec.run(path, settings={"equilibrium.max_rounds": 2})
    except incdec.InputError as error:
        assert str(error).strip()
    else:
        assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    tables = random_tables(4) | {"snapshots": "snapshot,objective / 2025-01-01 00:00,1 / 2025-01-01 01:00,2"}
    case = load({"redispatch.volume_penalty": 5, "uncertainty.states": [{"probability": 1.0}]}, **tables)
    for target in ("case", "case.xlsx"):
        incdec.write_case(case, folder / target)
    return folder


@settings(max_examples=4 * settings().max_examples)
@given(st.data(), damage)
def test_a_folder(sound, tmp_path_factory, data, steps):
    folder = shutil.copytree(sound / "case", tmp_path_factory.mktemp("damaged") / "case")
    file = folder / data.draw(st.sampled_from(sorted(path.name for path in folder.iterdir())))
    file.write_bytes(damaged(file.read_bytes(), steps))
    runs_or_is_refused(folder)


@settings(max_examples=2 * settings().max_examples)
@given(damage)
def test_a_matpower_file(tmp_path_factory, steps):
    (path := tmp_path_factory.mktemp("damaged") / "case.m").write_bytes(damaged(MATPOWER.encode(), steps))
    runs_or_is_refused(path)


@given(st.data(), damage, st.booleans())
def test_a_workbook(sound, tmp_path_factory, data, steps, inside):
    path = tmp_path_factory.mktemp("damaged") / "case.xlsx"
    with zipfile.ZipFile(sound / "case.xlsx") as source, zipfile.ZipFile(path, "w") as target:
        part = data.draw(st.sampled_from(source.namelist()))
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), steps if inside and name == part else []))
    path.write_bytes(damaged(path.read_bytes(), [] if inside else steps))
    runs_or_is_refused(path)
