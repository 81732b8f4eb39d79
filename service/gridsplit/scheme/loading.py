"""From a file to a scheme that is known to be sound."""

from pathlib import Path

from gridsplit.scheme.model import Scheme
from gridsplit.scheme.references import faults
from gridsplit.scheme.toml import parse_toml, report
from gridsplit.textfile import read_text


def load_scheme(path: Path) -> Scheme:
    """Read and check a scheme file. Raises `InputError`, naming each place and cause."""
    return parse_scheme(read_text(path), str(path), path.parent)


def parse_scheme(text: str, origin: str = "scheme", folder: Path = Path()) -> Scheme:
    """Check a scheme's text. Messages start with `origin`; relative paths start from `folder`."""
    scheme = parse_toml(Scheme, text, origin, folder)
    if found := faults(scheme):
        raise report(origin, found)
    return scheme
