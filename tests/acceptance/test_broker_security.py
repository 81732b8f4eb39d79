"""The example Mosquitto files, with TLS, passwords and the ACL."""

import subprocess

import pytest

from tests.certificates import make_certificate
from tests.support import ROOT, free_port, listening, program, running, wait_for


@pytest.fixture
def secured(plant):
    folder, port = plant.folder, free_port()
    make_certificate(folder, "broker")
    (folder / "ca.pem").write_bytes((folder / "broker.pem").read_bytes())
    (folder / "acl").write_text((ROOT / "config/mosquitto/acl").read_text())
    (folder / "passwords").write_text("a:secret\nb:secret\nnorth:secret\n")
    (folder / "password").write_text("secret\n")
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
    text = (ROOT / "config/mosquitto/mosquitto.conf").read_text()
    text = text.replace("/etc/mosquitto/gridsplit", str(folder)).replace("8883", str(port))
    (folder / "mosquitto.conf").write_text(text + "user root\n")
    plant.enter_context(running([program("mosquitto"), "-c", folder / "mosquitto.conf"]))
    wait_for(lambda: listening(port), "Mosquitto")

    def log_in_as(user, protocol="5", ca_file="ca.pem"):
        plant.mqtt = lambda: (
            f'\n[mqtt]\nurl = "mqtts://127.0.0.1:{port}"\nprotocol = "{protocol}"\n'
            f'username = "{user}"\npassword = {{ file = "password" }}\nca_file = "{ca_file}"\n'
        )

    return log_in_as


def test_only_those_in_the_acl_can_trip(plant, secured):
    plant.bench()
    secured("north", "3.1.1")
    goose_free = '[simulated]\nlines = ["14-15", "16-17"]\nstuck = ["14-15"]\n'
    gateway = plant.gateway("1oo2", "ab", goose_free)
    daemons = {}
    for name in "ab":
        secured(name)
        daemons[name] = plant.daemon(name, gateways=["north"], trip="lifetime_s = 0.5")
    for daemon in daemons.values():
        daemon.wait_ready()
    plant.fault()
    assert daemons["a"].wait("trip_acknowledged")["result"] == "operated"
    assert "Not authorized" in daemons["b"].wait("trip_failed")["detail"]
    assert not gateway.events("answered", replica="b")


def test_a_wrong_login_or_an_unknown_certificate_is_reported(plant, secured):
    secured("nobody")
    assert "authorized" in plant.daemon("a").wait("broker_lost")["detail"]
    make_certificate(plant.folder, "other")
    secured("b", ca_file="other.pem")
    assert "certificate" in plant.daemon("b").wait("broker_lost")["detail"]
