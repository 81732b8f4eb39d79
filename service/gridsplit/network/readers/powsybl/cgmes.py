"""One pass over a CGMES model's files, for what pypowsybl does not tell.

That is which profiles are there, where a fault lies, and the machine data of the DY profile.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote_plus
from xml.parsers import expat

from gridsplit.errors import InputError, printable, quote
from gridsplit.network.provenance import Notes
from gridsplit.network.readers.powsybl.xml_text import parse_xml
from gridsplit.network.readers.tables import Row

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_PROFILES = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment",
    "SSH": "SteadyStateHypothesis",
    "TP": "Topology[/-]",
    "SV": "StateVariables",
    "DY": "Dynamics",
}
_MACHINE = "SynchronousMachineDynamics.SynchronousMachine"
_MACHINE_KEYS = {
    "RotatingMachineDynamics.inertia": "inertia_h_s",
    "RotatingMachineDynamics.damping": "damping_pu",
    "RotatingMachineDynamics.statorResistance": "ra_pu",
    "SynchronousMachineTimeConstantReactance.xDirectTrans": "xd_transient_pu",
}
_NUMERIC = re.compile(
    r".*\.(r|x|b|g|bch|gch|p|q|v|angle|ratedU|ratedS|nominalVoltage|targetValue|m..Q|step|sections)"
)


def plain_id(reference: str) -> str:
    """An id as pypowsybl gives it."""
    return unquote_plus(reference.removeprefix("urn:uuid:").removeprefix("#").removeprefix("_"))


class Survey:
    def __init__(self, path: Path, files: Mapping[str, bytes], notes: Notes) -> None:
        self.names: list[str] = []
        """Of the files that are CGMES."""
        self.suffixes: dict[str, str] = {}
        """For each, the profile by which pypowsybl's file names know it."""
        self._defined: set[str] = set()
        self._first_use: dict[str, tuple[str, int, str]] = {}
        self._dynamics: dict[str, dict[str, str]] = defaultdict(dict)
        headers = {name: self._read(name, data) for name, data in files.items()}
        self.names = [name for name, header in headers.items() if header is not None]
        if others := [name for name in files if name not in self.names]:
            notes.add("left out", "files that are not CGMES", *others)
        profiles = self._profiles({name: headers[name] or {} for name in self.names})
        for needed, what in (("EQ", "equipment"), ("SSH", "operating point")):
            if needed not in profiles:
                raise InputError(
                    f"{path}: there is no CGMES {needed} profile, and so no {what}. Give a folder "
                    "or a zip archive with EQ, SSH, TP and SV, and the boundary set if it has one."
                )

    def _profiles(self, headers: Mapping[str, dict[str, str]]) -> set[str]:
        owners: dict[tuple[str, str], str] = {}
        for name, header in headers.items():
            stated = header.get("Model.profile", "")
            kinds = [kind for kind, words in _PROFILES.items() if re.search(words, stated)]
            self.suffixes[name] = kinds[0] if kinds else "XX"
            for kind in kinds:
                first = owners.setdefault(
                    (kind, header.get("Model.modelingAuthoritySet", "")), name
                )
                if first != name and kind in ("SSH", "SV"):
                    raise InputError(
                        f"{name}: is a second {kind} profile of one operator, after {first}. "
                        "Keep the files of one operating point together, and no others."
                    )
        return {kind for kind, _ in owners}

    def _read(self, name: str, data: bytes) -> dict[str, str] | None:
        """The file's header, or None if it is not RDF."""
        parser = expat.ParserCreate(namespace_separator=" ")
        header: dict[str, str] = defaultdict(str)
        tags: list[str] = []
        owner, text, root = "", "", ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal owner, text, root
            tags.append(tag.rpartition(" ")[2])
            text, root = "", root or tag
            if len(tags) == 2:
                owner = plain_id(
                    attributes.get(f"{_RDF} ID") or attributes.get(f"{_RDF} about", "")
                )
                self._defined.add(owner)
            elif (target := attributes.get(f"{_RDF} resource", "")).startswith(("#", "urn:uuid:")):
                text = plain_id(target)
                if not tags[-1].startswith("Model."):
                    self._first_use.setdefault(text, (name, parser.CurrentLineNumber, tags[-1]))

        def characters(more: str) -> None:
            nonlocal text
            text = (text + more)[:1000]

        def end(_: str) -> None:
            tag = tags.pop()
            if tag.startswith("Model."):
                header[tag] += f" {text.strip()}"
            elif tag == _MACHINE:
                self._dynamics[owner][tag] = text.strip()
            elif tag in _MACHINE_KEYS or _NUMERIC.fullmatch(tag):
                _require_number(text, f"{name}: line {parser.CurrentLineNumber}: {printable(tag)}")
                if tag in _MACHINE_KEYS:
                    self._dynamics[owner][tag] = text

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = characters
        parse_xml(parser, name, data)
        return header if root == f"{_RDF} RDF" else None

    def likely_fault(self) -> str | None:
        """For when pypowsybl fails: the first mention of something that no file defines."""
        for target, (name, line, tag) in self._first_use.items():
            if target not in self._defined:
                return (
                    f"{name}: line {line}: {printable(tag)} is {quote(target)}, which none of the "
                    "files defines. Add the file that does, such as the boundary set."
                )
        return None

    def machine_data(self, notes: Notes) -> dict[str, Row]:
        """H and x'd by generator id, where the DY profile has both."""
        machines = {}
        for properties in self._dynamics.values():
            row = {key: float(properties[x]) for x, key in _MACHINE_KEYS.items() if x in properties}
            if _MACHINE not in properties:
                continue
            if row.get("inertia_h_s", 0) > 0 and row.get("xd_transient_pu", 0) > 0:
                machines[properties[_MACHINE]] = row
            else:
                what = "machine models of the DY profile that lack inertia or xDirectTrans, of"
                notes.add("left out", what, properties[_MACHINE])
        if machines:
            what = "all of the DY profile but H, x'd, damping and resistance"
            notes.add("left out", what, simulation_only=True)
        return machines


def _require_number(text: str, where: str) -> None:
    try:
        sound = "_" not in text and not math.isinf(float(text))
    except ValueError:
        sound = False
    if not sound:
        raise InputError(f"{where} is {quote(text.strip()[:40])}, which is not a number.")
