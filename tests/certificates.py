import subprocess

from tests.support import program


def make_certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, as NAME.pem and NAME.key."""
    flags = [
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-days",
        "2",
    ]
    flags += ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    flags += ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"]
    subprocess.run([program("openssl"), "req", *flags], check=True, capture_output=True)
