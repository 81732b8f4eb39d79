"""Each expected value is also what GNU Octave 10 gives."""

import numpy as np
import pytest

from gridsplit.network.readers.matlab import interpreter
from gridsplit.network.readers.matlab.tree import MatlabError

INF, NAN = np.inf, np.nan
VALUES = {
    "x = [1 -2, 3 - 4, 5-6 +7]": [[1, -2, -1, -1, 7]],
    "x = [1 , 2 ; 3 4 ;; % 5 6\n\n 7,8,]": [[1, 2], [3, 4], [7, 8]],
    "x = [1 ... 9 9;\n 2; 3 ...\n 4]": [[1, 2], [3, 4]],
    "x = [1 2\n%{\n3 4\n%{\n%}\n5 6\n%}\n7 8]": [[1, 2], [7, 8]],
    "x = 1; %{ not a block\nx = 2;": [[2]],
    "x = [Inf -Inf NaN 1d2 .5 5. +1E-1 1/0]": [[INF, -INF, NAN, 100, 0.5, 5, 0.1, INF]],
    "x = [-2^2 2^-1 2^3^2 1/2*4 (1 -2) 2.^[1 2] 6./[2 3]]": [[-4, 0.5, 64, 2, -1, 2, 4, 3, 2]],
    "a = [1 2]; x = [a (2) a(2) a(1, end)']": [[1, 2, 2, 2, 2]],
    "x = [[1 2]' [3; 4]] * [1; 1]": [[4], [6]],
    "x = [0:0.1:0.3, 3:-1:2, 2:1, 1:2+1]": [[0, 0.1, 0.2, 0.3, 3, 2, 1, 2, 3]],
    "a = [1 2; 3 4]; x = [a(:)' a([2 3]) a(a > 2)']": [[1, 3, 2, 4, 3, 2, 3, 4]],
    "x = [1 2; 3 4]; y = x; y(1) = 9; x(end + 1, :) = [5; 6]": [[1, 2], [3, 4], [5, 6]],
    "x = [1 2; 3 4; 5 6]; x(x(:, 1) == 3, :) = []; x(1, 3) = 7": [[1, 2, 7], [5, 6, 0]],
    "x(2, :) = [1 2]; x(:, 1) = []": [[0], [2]],
    "x = [1; 2]; x(4) = 5; x(1) = []": [[2], [0], [5]],
    "x = [1 2; 3 4] ./ [1; 2] + [10 20]": [[11, 22], [11.5, 22]],
    "s.a.b = 1; t = s; t.a.b = 2; x = [s.a.b t.a.b]": [[1, 2]],
    "c = {'a''%', \"b\"; 1, [2 3]}; x = [strcmp(c(1, :), 'a''%') c{2, 2}]": [[1, 0, 2, 3]],
    "x = 0; for k = 1:3, if k == 1, x = 1; elseif k < 3 x = x + 10; else x = -x; end, end": [[-11]],
    "x = 1; if 0 && unknown, x = 2; end; if [], x = 3; end": [[1]],
    "[m, n] = size(ones(2, 3)); x = [m n round(-2.5) max([1 NaN 3]) sum([1 2; 3 4])]": [
        [2, 3, -3, 3, 4, 6]
    ],
    "x = find(ismember([4 5 6], [6 4])); x *= 2": [[2, 6]],
}


def value_of_x(text):
    return interpreter.field(interpreter.run(text, {}, {})[1], "x")


@pytest.mark.parametrize("text", VALUES)
def test_code_has_matlabs_meaning(text):
    np.testing.assert_allclose(value_of_x(text), np.array(VALUES[text], float), strict=True)


@pytest.mark.parametrize(
    "text",
    [
        "function x = f\nx = 1;\nreturn\nx = 2;",
        "% title\nfunction [x] = f(), x = 1; end\nfunction g\nwhile 1, end",
        "clc; clear all\ny = cellfun(@(v) v + 1, {1}); x = 1, disp(y)",
    ],
)
def test_what_cannot_reach_the_result_does_no_harm(text):
    assert value_of_x(text) == [[1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = [1 2\n3\n4 5]", "line 2: x row 2: has 1 values, where others have 2"),
        ("x = [1 2\n3 o]", 'line 2: x row 2, column 2: "o" is not a number'),
        ("x = [1 2\n3 4\ny = 1", 'line 1: no "]" closes this table before line 3'),
        ("\nx = [1 2", 'line 2: no "]" closes'),
        ("x = [1.2.3]", 'there is "1.2.3]" where a value should come'),
        ("x = [1,,2]", "where a value should come"),
        ("x = 1;\n%{\nx = 2", 'line 2: no "%}"'),
        ("y = f(1);\nx = 1;\nx(1) = y;\nx(2) = 3", 'line 1: y: "f" is not'),
        ("x = 1;\nmore_data", 'line 2: "more_data" is not run here'),
        ("x = 1; eval('x = 2')", '"eval" is not run here'),
        ("x = 1;\nwhile 1, end", 'line 2: "while" is not run here'),
        ("x = 1;\nif f(1), x = 2; end", 'line 2: "f" is not'),
        ("x = [1 2]; x = x(3)", "there is no element 3"),
        ("x = [1 2]; x(1, :) = [1 2 3]", "1 by 3 values do not fit 1 by 2 places"),
        ("x = sqrt(-1)", "not a real number"),
        ("x = zeros(1e5)", "limit of 5,000,000 values"),
        ("x(1e6, 1e6) = 1", "limit of 5,000,000 values"),
        ("x = " + "(" * 99, "limit of 24 levels"),
        ("for k = 1:1e6, x = zeros(2000); end", "limit of 500,000 steps"),
    ],
)
def test_anything_else_is_refused_by_line(text, message):
    with pytest.raises(MatlabError) as caught:
        value_of_x(text)
    assert message in str(caught.value)
