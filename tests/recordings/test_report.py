import re

import pytest

from tests import swings
from tests.support import call, shared


def report(folder, recording, scheme, *flags):
    result = call("report", recording, "--scheme", scheme, "-o", folder / "r.html", *flags)
    assert result.returncode == 0, result.stderr
    return (folder / "r.html").read_text()


def test_a_trip_is_explained_and_names_stay_text(tmp_path):
    scheme = tmp_path / "s.toml"
    scheme.write_text(swings.SCHEME.read_text().replace('"CGG6"', '"<script>$x^{"'))
    page = report(tmp_path, swings.save(tmp_path / "a.c37"), scheme)
    assert page.count("<svg") == 5
    assert "&lt;script&gt;$x^{" in page
    assert "<script" not in page
    assert re.search(r"<td>travel</td><td>passed</td>.{30,40}°.{30,50}&gt; 45°", page)
    assert "Lines out at the time: 16-17. So the trip opens 14-15." in page


def test_a_swing_that_did_not_trip_shows_what_held_it_back(tmp_path):
    page = report(tmp_path, swings.save(tmp_path / "a.c37", swings.STABLE), swings.SCHEME)
    assert "No trip. It came closest at" in page
    assert "held back for want of" in page


@pytest.mark.parametrize("case", ["fault_21_22_8c", "open_28_29"])
def test_the_papers_cases_show_prediction_error_and_peaks(tmp_path, case):
    folder = shared("ieee39/paper")
    page = report(tmp_path, folder / f"{case}.c37", folder / "scheme.toml", "--method", "paper")
    assert "s later were at most" in page
    assert ("Undamped oscillation: 5 growing peaks" in page) == (case == "open_28_29")
