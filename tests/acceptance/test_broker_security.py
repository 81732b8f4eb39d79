"""The example Mosquitto files, with TLS, passwords and the ACL."""

import subprocess

import pytest

from tests.certificates import make_certificate
from tests.plant import simulated
from tests.support import ROOT, free_port, listening, program, running, wait_for


@pytest.fixture
def secured(plant, request):
    """Its parameter is a change to the ACL: the old text and the new."""
    folder, port = plant.folder, free_port()
    make_certificate(folder, "broker")
    (folder / "ca.pem").write_bytes((folder / "broker.pem").read_bytes())
    (folder / "acl").write_text(
        (ROOT / "config/mosquitto/acl").read_text().replace(*getattr(request, "param", ("", "")))
    )
    (folder / "passwords").write_text("a:secret\nb:secret\nc:secret\nnorth:secret\n")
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


def start(plant, secured, vote, replicas):
    plant.bench()
    secured("north", "3.1.1")
    gateway = plant.gateway(vote, replicas, simulated(["14-15", "16-17"]))
    daemons = []
    for name in replicas:
        secured(name)
        daemons.append(plant.daemon(name, gateways=["north"], trip="lifetime_s = 0.5"))
    return gateway, *daemons


def test_the_shipped_acl_serves_the_shipped_vote(plant, secured):
    _, *daemons = start(plant, secured, "2oo3", "abc")
    for daemon in daemons:
        daemon.wait_state("protecting")


@pytest.mark.parametrize("secured", [("user b\ntopic write", "user b\ntopic read")], indirect=True)
def test_a_daemon_that_the_acl_lacks_is_not_protecting_and_cannot_trip(plant, secured):
    gateway, a, b = start(plant, secured, "1oo2", "ab")
    a.wait_state("degraded", "no self-test from replica b")
    b.wait_state("degraded", "check the broker's ACL")
    plant.fault()
    assert a.wait("trip_acknowledged")["result"] == "operated"
    assert "Not authorized" in b.wait("trip_failed")["detail"]
    assert not gateway.events("answered", replica="b")


@pytest.mark.parametrize("secured", [("topic read gridsplit/trip/#", "")], indirect=True)
def test_a_gateway_that_the_acl_lacks_is_not_relied_on(plant, secured):
    start(plant, secured, "1oo1", "a")[1].wait_state("degraded", "Unproven: south")


@pytest.mark.parametrize("secured", [("gridsplit/trip/#", "gridsplit/trip")], indirect=True)
def test_the_first_releases_acl_is_unproven_and_still_trips(plant, secured):
    gateway, daemon = start(plant, secured, "1oo1", "a")
    daemon.wait_state("degraded", "Unproven: south")
    plant.fault()
    assert "14-15" in gateway.wait("operated")["lines"]


def test_a_wrong_login_or_an_unknown_certificate_is_reported(plant, secured):
    secured("nobody")
    assert "authorized" in plant.daemon("a").wait("broker_lost")["detail"]
    make_certificate(plant.folder, "other")
    secured("b", ca_file="other.pem")
    assert "certificate" in plant.daemon("b").wait("broker_lost")["detail"]
