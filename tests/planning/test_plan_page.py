import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.spatial import KDTree

from gridsplit.reports.layout import layout
from tests.network.matpower_samples import CASE
from tests.support import call, program

HOSTILE = "<img src=//x>&amp;"
OVERLAPS = """() => [...document.querySelectorAll('svg.map')].flatMap(map => {
    const boxes = [...map.querySelectorAll('text')].map(text => text.getBBox());
    const {width, height} = map.viewBox.baseVal;
    return boxes.map((a, k) => a.x < 0 || a.x + a.width > width || a.y + a.height > height ||
        boxes.slice(k + 1).some(b => a.x < b.x + b.width && b.x < a.x + a.width &&
                                     a.y < b.y + b.height && b.y < a.y + a.height));
})"""


def mesh_ends(side):
    nodes = np.arange(side * side).reshape(side, side)
    pairs = ((nodes[:, :-1], nodes[:, 1:]), (nodes[:-1], nodes[1:]))
    return np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])


def mesh_case(side):
    """A square mesh, with a generator on a spur at every third bus of its first and last rows."""
    count = side * side
    fed = [*range(1, side + 1, 3), *range(count, count - side, -3)]
    spurs = [(bus, count + k) for k, bus in enumerate(fed, 1)]
    buses = [f"{n} 1 5 1 0 0 1 1 0 230" for n in range(1, count + 1)]
    buses += [f"{n} {2 + (n == count + 1)} 0 0 0 0 1 1 0 18" for _, n in spurs]
    units = [f"{n} {5 * count / len(fed)} 0 Inf -Inf 1 500 1" for _, n in spurs]
    branches = [f"{a} {b} 0 0.01 0 0 0 0 0 0 1" for a, b in [*mesh_ends(side) + 1, *spurs]]
    names = [f"'{HOSTILE if k == 0 else f'Substation {k + 1}'}'" for k in range(len(buses))]
    tables = {"bus": buses, "gen": units, "branch": branches}
    text = "".join(f"mpc.{key} = [{';'.join(rows)}];\n" for key, rows in tables.items())
    return f"{text}mpc.baseMVA = 100; mpc.bus_name = {{{';'.join(names)}}};"


@pytest.fixture
def report(tmp_path):
    def report(case, *flags):
        (path := tmp_path / "grid.m").write_text(case)
        result = call("plan", path, "--report", tmp_path / "plan.html", *flags)
        assert result.returncode == 0, result.stderr
        return tmp_path / "plan.html"

    return report


def test_in_a_browser_labels_lie_apart_names_stay_text_and_links_unfold(report):
    path = report(mesh_case(9), "--no-outages", "--areas", 2)
    assert path.stat().st_size < 80_000
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page, fetched = browser.new_page(), []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(path.as_uri())
        overlaps = page.evaluate(OVERLAPS)
        assert len(overlaps) > 60 and not any(overlaps)
        assert f"1 ({HOSTILE}), 230 kV" in page.locator("svg title").all_text_contents()
        assert not page.locator("img, script").count() and fetched == [path.as_uri()]
        page.evaluate("document.querySelector('#cut-1').parentNode.open = false")
        assert not page.is_visible("#cut-1 svg")
        page.click("a[href='#cut-1']")
        page.wait_for_selector("#cut-1 svg")
        browser.close()


def test_it_says_whether_a_grouping_that_cannot_be_cut_matters(report):
    text = report(CASE, "--areas", 0, "--group", "apart=G1,G2").read_text()
    assert "Of the 3 that cannot be cut, 1 matters." in text
    assert "<details open><summary>These matter: 1</summary>" in text
    assert "<details><summary>These are unlikely to matter: 2</summary>" in text


def test_it_names_the_worst_operating_point(report, tmp_path):
    (peak := tmp_path / "peak.m").write_text(CASE + "mpc.bus(3, 3) = 500;")
    text = report(CASE, "--also", peak).read_text()
    worst = text.partition("<dt>Worst imbalance</dt><dd>")[2].partition("</dd>")[0]
    assert " MW at " in worst and "peak" in worst


def test_it_shows_a_machine_that_its_own_breaker_takes_off(report):
    text = report(CASE, "--lone-machines", "breaker").read_text()
    assert "<td>G2_2, behind its own breaker</td><td>2, 230 kV</td><td>+80</td>" in text


def test_an_outage_is_shown_by_what_it_changes(report):
    text = report(CASE).read_text().partition("G1-alone: opens 1-2, 1-2_2")[2]
    assert "<th>These stay closed</th><th>These open too</th>" in text
    assert "<td>1-4</td><td>3-4</td>" in text or "<td>3-4</td><td>1-4</td>" in text


@pytest.mark.parametrize("side", [6, 25])
def test_a_layout_keeps_neighbours_near_and_buses_apart(side):
    ends = mesh_ends(side)
    points = layout(side * side, ends)
    assert np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1).max() < 1.6
    assert KDTree(points).query(points, 2)[0][:, 1].min() > 0.5
