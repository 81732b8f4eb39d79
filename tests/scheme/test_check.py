import pytest

from gridsplit.scheme.loading import load_scheme
from tests import swings
from tests.support import call, refused, shared

GOOD = swings.SCHEME.read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rated_kv = 22.0", "rated_kV = 22.0", ['generator "G1"', 'Did you mean "rated_kv"']),
        ("inertia_h_s = 4.2", 'inertia_h_s = "4,2"', ['generator "G1": inertia_h_s', "4,2"]),
        ("inertia_h_s = 4.2", "inertia_h_s = nan", ["inertia_h_s"]),
        ("frequency_hz = 60", "frequency_hz = 55", ["system: frequency_hz"]),
        ('source = "pdc"', 'source = "pcd"', ['generator "G1"', '"pcd"']),
        ('name = "G2"', 'name = "G1"', ['"G1"', "more than once"]),
        ("tcp://", "http://", ['source "pdc": url', "tcp://"]),
        ("version = 1", "version = 2", ["version"]),
        ("[system]", "[system", ["not valid TOML", "line 6"]),
        ('url = "tcp://', 'tls = { ca_file = "absent.pem" }\nurl = "tls://', ["absent.pem"]),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, words):
    (path := tmp_path / "s.toml").write_text(GOOD.replace(old, new, 1))
    result = call("check", path)
    assert result.returncode == 2
    refused(result, "s.toml", *words)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scheme_as_an_editor_saves_it(tmp_path, encoding):
    text = "# Süd\n" + GOOD
    (path := tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scheme(path) == swings.scheme()


def test_the_papers_scheme_is_valid_and_monitors():
    assert "mode monitor" in call("check", shared("ieee39/paper/scheme.toml")).stdout
