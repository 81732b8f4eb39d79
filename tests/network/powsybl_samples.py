"""A small UCTE grid of our own, and the same as pypowsybl writes it in other formats."""

import io
import zipfile

from tests.support import missing

UCTE = """##C 2007.05.01
Three plants, a coupler, a phase shifter and a tie to the next country.
##N
##ZFR
FNORD 11 Nord         0 3 400.00     0.0     0.0  -570.0     0.0     0.0  -900.0   400.0  -400.0
FEST  11 Est          0 2 405.00   500.0    80.0  -500.0     0.0
FSUD  11 Sud          0 2 402.00   600.0   100.0  -300.0     0.0
FSUD  12 Sud B        0 0          100.0    20.0
FSUD  21 Sud 220      0 0          100.0    20.0
##ZXX
XFRBE 11 Border       0 0           60.0    10.0
##L
FNORD 11 FEST  11 1 0 1.6000 16.000 125.0000   2000
FNORD 11 FEST  11 2 0 2.0000 20.000 125.0000   2000
FEST  11 FSUD  11 1 0 3.0000 30.000 200.0000   2000
FSUD  11 FSUD  12 1 2 0.0000 0.0000 0.000000   2000
FEST  11 XFRBE 11 1 0 0.5000 5.0000 40.00000   2000
##T
FSUD  21 FSUD  12 1 0 225.0 400.0 500.0 0.2000 12.000 -10.0000 2.0000   2000
FNORD 11 FSUD  12 1 0 400.0 400.0 900.0 0.5000 40.000 -5.00000 1.0000   2000
##R
FSUD  21 FSUD  12 1 1.250 10  -2
FNORD 11 FSUD  12 1                    1.000 90.00 10   3       SYMM
"""


def library():
    try:
        import pypowsybl
    except ModuleNotFoundError:
        missing("pypowsybl is not installed")
    return pypowsybl


def ucte_model(text=UCTE):
    return library().network.load_from_string("grid.uct", text)


def cgmes_profiles(model):
    """The text of EQ, SSH, TP and SV."""
    with zipfile.ZipFile(model.save_to_binary_buffer("CGMES")) as archive:
        return {
            name.removesuffix(".xml").rpartition("_")[2]: archive.read(name).decode()
            for name in archive.namelist()
        }


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
