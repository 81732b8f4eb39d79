"""A small PSS/E case of our own, and ways to vary it."""

from gridsplit.network.cases import read_network
from gridsplit.network.loadflow import branch_flows_mw

SECTIONS = {
    "BUS": """\
1,'HYDRO', 18.0,3,1,1,1,1.0,0.0
2,'STEAM', 22.0,2,1,1,1,1.0,0.0
5,'NORTH',230.0,1,1,1,1,1.0,0.0
6,'SOUTH',230.0,1,1,1,1,1.0,0.0
7,'TOWN', 230.0,1,1,1,1,1.0,0.0
""",
    "LOAD": "7,'1',1,1,1,400.0,50.0\n",
    "FIXED SHUNT": "",
    "GENERATOR": """\
1,'1',150.0,0,300,-300,1.03,0,400.0,0,0.25,0,0,1,1
2,'1',200.0,0,150,-150,1.03,0,300.0,0,0.25,0,0,1,1
2,'2', 50.0,0, 50, -50,1.03,0, 80.0,0,0.25,0,0,1,1
""",
    "BRANCH": """\
5,6,'1',0.0,0.08,0.1,0,0,0,0,0,0,0,1
5,6,'2',0.0,0.09,0.1,0,0,0,0,0,0,0,1
6,7,'1',0.0,0.02,0.0,0,0,0,0,0,0,0,1
""",
    "TRANSFORMER": """\
5,1,0,'1',1,2,1,0,0,2,'',1
0.0,0.12,400.0
1.0,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0
1.0,0
6,2,0,'1',1,2,1,0,0,2,'',1
0.0,0.12,380.0
1.0
1.0
""",
    **dict.fromkeys(("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION"), ""),
    **dict.fromkeys(("MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER"), ""),
    **dict.fromkeys(("OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"), ""),
}
MORE = {
    "TRANSFORMER": """\
5,7,6,'1',1,1,1,0,0,2,'',1
0,0.3,100,0,0.4,100,0,0.5,100
1.0
1.0
1.0
""",
    "TWO-TERMINAL DC": """\
'LCC',1,10.0,100.0,400.0
5,2,20,15,0,8,230,0.7,1.0
7,2,20,17,0,8,230,0.7,1.0
""",
    "VSC DC LINE": """\
'VSC',1,0.0
5,1,2,300.0,1.0,500,0,0
7,2,1, 60.0,1.0,500,0,0,0,0,1,80,-80
""",
    "IMPEDANCE CORRECTION": "1,0.9,1.0,1.1,2.0\n",
    "MULTI-TERMINAL DC": """\
'STAR',3,3,2,1,7,0,0
5,2,20,15,0,8,230,0.7,1,1.5,0.5,0.01, 90,1,0,1
6,2,20,15,0,8,230,0.7,1,1.5,0.5,0.01,-20,1,0,1
7,2,20,15,0,8,230,0.7,1,1.5,0.5,0.01,400,1,0,1
1,5,1,1,'DC1'
2,6,1,1,'DC2'
3,7,1,1,'DC3'
1,3,'1',1,8.0
2,3,'1',1,0.0
""",
    "MULTI-SECTION LINE": "5,7,'&1',1,6\n",
    "FACTS DEVICE": "'STATCOM',7,0,1,0,0,1.02,200\n'TCSC',5,7,3,0,0,1,0,0,0,0,0,0,0,0,1,0,0.2\n",
    "SWITCHED SHUNT": "7,1,0,1,1.05,0.95,0,100,'',40.0,2,20.0\n",
    "GNE": "'DEVICE','model',1,7,0,1,0\n0,1,7\n0\n",
    "INDUCTION MACHINE": "7,'1',1,1,2,1,1,1,1,1,12.0,6.6,2,10.0\n",
}
"""Further records for each section."""

ROUND = "6.5 0.05 0.7 0.07 4.2 0 1.8 1.7 0.3 0.5 0.23"
DYR = f"""\
1 'GENSAL' 1 5.5 0.06 0.09 3.1 0 1.0 0.65 0.27 0.21 0.13 0.1 0.3 /
1 'SCRX' 1 0.2 10 80 0.04 -3 5 0 0 /
1 'HYGOV' 1 0.05 0.4 6 0.05 0.3 0.1 1 0 1.2 1.1 0.3 0.08 /
2 'GENROU' 1 {ROUND}
   0.16 0.09 0.36 / a comment
2 'SEXS' 1 0.1 10 150 0.05 -4 5 /
2 'TGOV1' 1 0.04 0.4 0.9 0.2 2 8 0 /
2 'IEEEST' 1 1 0 0 0 0 0 0 0 0.2 0.04 0.3 0.05 8 8 12 0.06 -0.06 0 0 /
2 'GENCLS' 2 2.5 1.0 /
"""


def raw(*more, **added):
    """The case, with the named sections of `MORE`, and with these further records."""
    names = list(SECTIONS)
    text = "0, 100.0, 33, 0, 0, 50.0 / a sample\nfirst title\nsecond title\n"
    for name, following in zip(names, [*names[1:], None], strict=True):
        text += SECTIONS[name] + (MORE[name] if name in more else "")
        text += added.get(name.lower().replace(" ", "_"), "")
        text += f"0 / END OF {name} DATA" + (f", BEGIN {following} DATA\n" if following else "\n")
    return text + "Q\n"


RAW = raw()


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def files(folder, text=RAW, dyr=None, suffix=".raw"):
    """The arguments that name the case in a command."""
    (path := folder / f"case{suffix}").write_bytes(text.encode() if isinstance(text, str) else text)
    if dyr is None:
        return [path]
    (folder / "case.dyr").write_text(dyr)
    return [path, "--dyr", folder / "case.dyr"]


def read(folder, text=RAW, dyr=None, suffix=".raw"):
    return read_network(*files(folder, text, dyr, suffix)[::2])


def flows_mw(network):
    names = [branch.name for branch in network.branches]
    return dict(zip(names, branch_flows_mw(network)[:, 0].tolist(), strict=True))


def notes(network):
    return "\n".join(map(str, network.provenance.notes))


def bus(network, number):
    return network.buses[network.bus_index()[number]]
