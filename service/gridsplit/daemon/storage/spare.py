"""A second copy of what must not be lost with the journal, in `[journal] spare_folder`.

`SCHEME.spare.json` holds the inhibits and overrides, and whether the clocks have agreed. A lock-out
is the mere name of a file, `SCHEME.locked-to-monitor` or `-test`, which a full disk still takes.
Neither exists while there is nothing to keep. The calls block.
"""

import contextlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridsplit.daemon.tripping.arming import MODES
from gridsplit.durable import store_text, sync_folder
from gridsplit.scheme.services import Journal
from gridsplit.scheme.settings import Mode

COPIED = ("maintenance", "clock_agreed")


class SpareCopy:
    def __init__(self, scheme_path: Path, settings: Journal) -> None:
        self.folder = settings.spare_folder or scheme_path.parent
        self._copy = self.folder / f"{scheme_path.name}.spare.json"
        # The journal's folder gets one too, in case it is the only one that can be written.
        self._marks = {
            folder / f"{scheme_path.name}.locked-to-{mode}": mode
            for mode in MODES[:-1]
            for folder in filter(None, (settings.folder, self.folder))
        }

    @property
    def is_writable(self) -> bool:
        return os.access(self.folder, os.W_OK | os.X_OK)

    def lock_out(self) -> tuple[Mode, str] | None:
        """The mode that an operator chose, and who, if the disk had room for the name."""
        for mark, mode in self._marks.items():
            if os.path.lexists(mark):
                with contextlib.suppress(OSError):
                    return mode, mark.read_text("utf-8", "replace")[:255] or "unknown"
                return mode, "unknown"
        return None

    def read(self) -> dict[str, Any]:
        """Raises `OSError` or `ValueError` if there is a copy that cannot be read."""
        if not os.path.lexists(self._copy):
            return {}
        stored = json.loads(self._copy.read_bytes())
        if not isinstance(stored, dict):
            raise ValueError("it is not a JSON object")
        return {key: stored[key] for key in COPIED if key in stored}

    def write(self, state: Mapping[str, Any]) -> None:
        """Does all that it can, and then raises the first `OSError`."""
        faults, arming = [], state["arming"]
        for mark, mode in self._marks.items():
            try:
                _mark(mark, arming["operator"] if arming["mode"] == mode else None)
            except OSError as error:
                faults.append(error)
        if kept := {key: state[key] for key in COPIED if state.get(key)}:
            store_text(self._copy, json.dumps({"version": 1, **kept}))
        else:
            _mark(self._copy, None)
        if faults:
            raise faults[0]


def _mark(path: Path, operator: str | None) -> None:
    if operator is not None:
        path.touch()
        sync_folder(path.parent)
        with contextlib.suppress(OSError):
            path.write_text(operator, "utf-8")
    elif os.path.lexists(path):
        path.unlink()
        sync_folder(path.parent)
