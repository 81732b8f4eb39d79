"""What makes the decision path auditable, held in place."""

import ast
import subprocess
import sys

import numpy as np
import pytest

from gridsplit.core import thresholds
from gridsplit.core.protection.protector import Protector
from tests import swings
from tests.support import ROOT

CORE = ROOT / "service/gridsplit/core"
DECIDING = [
    *(CORE / "pipeline.py", CORE / "ratings.py"),
    *CORE.glob("measurement/*.py"),
    *CORE.glob("protection/**/*.py"),
]
DECODING = {"channels.py", "slot_reader.py"}  # their numbers are the standard's units and formats


def test_nothing_in_a_snapshot_can_be_written(monkeypatch):
    seen, step = [], Protector.step
    monkeypatch.setattr(Protector, "step", lambda *x: seen.append(x[1]) or step(*x))
    swings.play(swings.frames(swings.UNSTABLE))
    for snapshot in (seen[0], seen[-1]):
        arrays = [x for x in (*snapshot, *snapshot.roster) if isinstance(x, np.ndarray)]
        assert len(arrays) >= 7
        assert not any(array.flags.writeable for array in arrays)
        with pytest.raises(TypeError):
            snapshot.lines.states["1-2"] = False


def test_protection_imports_nothing_of_measurement_but_the_snapshot_and_its_words():
    imported = {
        node.module.removeprefix("gridsplit.core.measurement.")
        for path in CORE.glob("protection/**/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and ".measurement" in node.module
    }
    assert imported == {"snapshot", "reasons", "rules"}


def test_no_fraction_on_the_decision_path_stands_outside_the_table():
    strays = {
        (path.name, node.value)
        for path in DECIDING
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, float)
        if node.value not in (0, 1) and path.name not in DECODING
    }
    assert strays == {("stream.py", 0.5), ("stream.py", 1e-4)}  # rounding to the nearest slot


def test_every_threshold_is_used_and_has_a_basis_and_every_setting_is_in_the_table():
    source = "".join(path.read_text() for path in DECIDING)
    for name, entry in thresholds.table().items():
        assert f"limits.{name}" in source
        assert entry.basis.startswith(("derived: ", "empirical: ")) and entry.guards
    listed = {x.key for x in thresholds.table().values() if isinstance(x, thresholds.Setting)}
    settings = {
        f"{table}.{key}"
        for table in ("alignment", "quality", "detection")
        for key, value in getattr(swings.scheme(), table)
        if isinstance(value, int | float)
    }
    assert settings <= listed


@pytest.mark.timeout(400)
def test_no_rule_can_be_removed_unnoticed():
    command = [sys.executable, "-m", "tools.remove_rules"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
