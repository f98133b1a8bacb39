"""The statements that a MATLAB case may hold."""

import importlib
import re
from math import inf, sqrt

import numpy as np
import pytest
from grids import seeds
from hypothesis import given

from incdec import InputError
from incdec.cases.readers.matlab import INDEX_LISTS, read_struct


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("matlab") / "case.m"

    def values(code):
        path.write_text(f"function mpc = small\nmpc.m = [1 2 3; 4 5 6];\n{code}", encoding="utf-8")
        return [row.values for row in read_struct(path).matrices["m"]]

    return values


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("mpc.m = [1 -2, 1 - 2, 1-2, 1- 2, (1 -2) +3]", [[1, -2, -1, -1, -1, -1, 3]]),
        ("a = 2; mpc.m = [a (3) a(1, 1) -a]", [[2, 3, 2, -2]]),
        ("mpc.m = [-2^2, 2^3^2, 2^-1, 8/2/2, 2*-3, 1d2, .5E+1]", [[-4, 64, 0.5, 2, -6, 100, 5]]),
        ("mpc.m = [12/sqrt(3) -50/3\n Inf -Inf]", [[12 / sqrt(3), -50 / 3], [inf, -inf]]),
        ("mpc.m = [1 ... it's long\n -2...\n 3 # ];\n 4 5 6]", [[1, -2, 3], [4, 5, 6]]),
        ("mpc.m = [1 2] * 3 + 1;", [[4, 7]]),
        ("mpc.m = 12./mpc.m(:, 1:2).^2;", [[12, 3], [0.75, 0.48]]),
        ("mpc.m(:, [3 1]) = mpc.m(:, [1, 3]);", [[3, 2, 1], [6, 5, 4]]),
        ("mpc.m(end, 2:end) = 0; mpc.m(:, 1) = [8 9];", [[8, 2, 3], [9, 0, 0]]),
        ("old = mpc.m; mpc.m(1, 1) = 7; mpc.m = mpc.m - old;", [[6, 0, 0], [0, 0, 0]]),
        ("[~, B C] = idx_brch; mpc.m = [B C]", [[2, 3]]),
        ("define_constants; mpc.m = [PD ANGMIN PMAX]", [[3, 12, 9]]),
        ("on = 1;\nif on\n mpc.m = 1;\nend", [[1]]),
        ("mpc.m = 1; if 0\n k = find(x(end) > 2)';\n for i = k, mpc.m = 2; end\n mpc.m = 3;\nend", [[1]]),
        ("mpc.m = 1;\n%{\n%{\n%}\nmpc.m = 2;\n%}\n", [[1]]),
        ("mpc.m = 1; other.m = 2; m = 3; return\nmpc.m = 4;", [[1]]),
        ("mpc.m = 1;\nend\nfunction mpc = unused\nmpc.m = 2;", [[1]]),
    ],
)
def test_what_matlab_would_give(read, code, values):
    assert read(code) == values


@pytest.mark.parametrize(
    "name", ["'{a'", "'b}; %'", "'O''Neil ]'", "'5\" ... #'", '"it\'s ""}"""', "'Köln 北'", "''"]
)
def test_any_bus_name(read, name):
    assert read(f"mpc.bus_name = {{\n{name};\n{name} {name} % don't }}\n}}; mpc.m = 7;") == [[7]]


@given(seeds)
def test_arithmetic_is_that_of_python(read, seed):
    rng = np.random.default_rng(seed)

    def expression(depth):
        if not depth:
            return rng.choice(["{}", "-{}", "abs(-{})", "{}^2"]).format(round(rng.uniform(1, 9), 6))
        joined = expression(depth - 1) + rng.choice(["+", " - ", "*", " / "]) + expression(depth - 1)
        return f"({joined})" if rng.integers(2) else joined

    cells = [expression(3) for _ in range(3)]
    expected = [eval(cell.replace("^", "**")) for cell in cells]
    assert read(f"mpc.m = [{' '.join(cells)}];") == [pytest.approx(expected, rel=1e-9)]


@pytest.mark.parametrize("name", INDEX_LISTS)
def test_columns_are_those_of_pypower(name):
    theirs = vars(importlib.import_module(f"pypower.{name}"))
    codes = ("PQ", "PV", "REF", "NONE", "PW_LINEAR", "POLYNOMIAL")
    assert INDEX_LISTS[name] == {key: theirs[key] + (key not in codes) for key in INDEX_LISTS[name]}


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("disp('hello')", "this sets no value"),
        ("x = rand(2, 2);", "'rand' is not a number that the file has set"),
        ("for i = 1:3", "this sets no value"),
        ("if 0, x = 1; else, x = 2; end", "no second branch"),
        ("if 1, x = 1; else, x = 2; end", "this sets no value"),
        ("if 1 > 2", "a plain number"),
        ("if 0", "its 'end' is missing"),
        ("x = mpc.m * mpc.m;", "cell by cell"),
        ("x = 1 / mpc.m;", "cell by cell"),
        ("x = mpc.m + [1 2];", "cell by cell"),
        ("x = sqrt(-1);", "no real number"),
        ("x = mpc.m';", "''' is out of place"),
        ("x = [mpc.m 1];", "a single number"),
        ("x = [1 2; 3]; y = x * 2;", "not as long as the first"),
        ("mpc.m(3, 1) = 0;", "a whole number from 1 to 2"),
        ("x = mpc.m(1, 1:1e99);", "a whole number from 1 to 3"),
        ("mpc.m(1, :) = [];", "0 values do not fit"),
        ("[a, b] = size(mpc.m);", "a list of names"),
        ("x = [1 2", "it ends too early"),
        ("x = {'a'", "closing bracket is missing"),
        pytest.param("x = " + "(" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_all_else_is_refused_with_its_line(read, code, cause):
    with pytest.raises(InputError, match=rf"line 3: cannot read .*{re.escape(cause)}.*runs no code"):
        read(code)
