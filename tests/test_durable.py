import os
import stat

import pytest

from gridsplit.durable import store_text
from gridsplit.recordings.record import RecordHeader, write_record


@pytest.mark.parametrize(
    "write",
    [lambda path: store_text(path, "{}"), lambda path: write_record(path, RecordHeader(""), [])],
    ids=["a gateway's state", "a record"],
)
def test_the_file_is_synced_then_renamed_and_then_its_folder_is_synced(
    tmp_path, monkeypatch, write
):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr(
        os, "fsync", lambda x: synced.append((stat.S_ISDIR(os.fstat(x).st_mode), path.exists()))
    )
    write(path)
    assert synced == [(False, False), (True, True)]
