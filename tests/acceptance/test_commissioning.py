"""Follows docs/commissioning.md, command by command, in a network of its own."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.plant import Party
from tests.support import ROOT, fetch, listening, program, wait_for

LONG_LIVED = re.compile(r"^(mosquitto|gridsplit (?:simulate|run|gateway)) .*\n", re.M)


def calm_and_ready():
    code, text = fetch(9464, "/status")
    return code == 200 and json.loads(text)["ready"] and not json.loads(text)["in_swing"]


@pytest.mark.timeout(400)
def test_the_guide_leads_to_an_armed_scheme(network, plant):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/commissioning.md").read_text(), re.S)
    folders = [str(Path(program(name)).parent) for name in ("gridsplit", "mosquitto")]
    options = {
        "cwd": plant.folder,
        "env": os.environ | {"PATH": ":".join([*folders, os.environ["PATH"]])},
    }
    parties = {}

    def follow(block):
        script = LONG_LIVED.sub("", block)
        output = subprocess.check_output(["sh", "-ec", script], text=True, **options)
        for line in LONG_LIVED.finditer(block):
            name = line[1].split()[-1]
            words = line[0].split() + ["--json"] * (name == "simulate")
            parties[name] = Party(plant, plant.folder, name, words, **options)
        return output

    bench, probe, plan, study, monitor, gateway, test, journal, arm = blocks
    follow(bench)
    wait_for(lambda: listening(4712), "the bench")
    assert 'station = "G10"' in follow(probe)
    follow(plan)
    assert re.search(r"False trips +0 ", follow(study))
    follow(monitor), follow(gateway)
    wait_for(calm_and_ready, "the daemon")
    assert "Mode:  test" in follow(test)
    parties["simulate"].process.send_signal(signal.SIGUSR1)
    parties["run"].wait("trip_confirmed", test=True)
    wait_for(lambda: "reached the outputs" in follow(journal.replace("12", "99")), "the journal")
    assert not parties["simulate"].events("order")
    assert json.loads(fetch(9464, "/status")[1])["ready"]

    parties["simulate"].kill()
    parties["run"].wait("blocked", reason="no_data")
    follow(bench.partition("\n")[2])
    parties["run"].wait("source_connected", 2)
    wait_for(calm_and_ready, "the daemon")
    assert "State: protecting\nMode:  armed\nReady: yes" in follow(arm)
    parties["simulate"].process.send_signal(signal.SIGUSR1)
    assert parties["run"].wait("trip_confirmed", test=False)["lines"]
