import json
import re

import jsonschema
import pytest

from gridsplit.cli.main import COMMANDS
from tests.gateway.commands import command
from tests.support import ROOT, gridsplit
from tools import reference

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_what_the_code_says(name):
    assert (ROOT / "docs" / name).read_text() == reference.PAGES[name](), (
        "python -m tools.reference"
    )


def test_every_exit_code_is_listed():
    source = "".join(path.read_text() for path in ROOT.glob("service/gridsplit/cli/*.py"))
    codes = re.findall(r"(?:return|else|code =|error\),) (\d+)\b", source)
    assert set(map(int, codes)) == set(reference.EXIT_CODES)


def test_a_trip_and_the_example_fit_the_json_schema():
    schema = json.loads((ROOT / "docs/messages.schema.json").read_text())
    example = re.search(r"```json\n(.*?)```", (ROOT / "docs/messages.md").read_text(), re.S)[1]
    for message in (json.loads(command()[1]), json.loads(example)):
        jsonschema.validate(message, schema)
        del message["expires"]
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(message, schema)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", COMMANDS)
def test_the_flags_in_the_docs_exist(name):
    known = gridsplit(name, "--help").stdout
    assert f"gridsplit {name}" in known
    for page in PAGES:
        for words in re.findall(rf"gridsplit {name}\b([^`\n#]*)", page.read_text()):
            for flag in re.findall(r"--[a-z-]+", words):
                assert flag in known, f"{page.name}: {flag}"
