"""Random small grids, written as raw or rawx text. This shares no code with the reader.

The voltages are drawn first, and each bus is then given the load that balances it. So the right
flows are known without a load flow, and the file holds only a flat start.
"""

import cmath
import json
import math
import random
from collections import defaultdict

KV = (20.0, 132.0, 230.0, 400.0)
NAMES = ("NORTH", "L'ISLE", "A, B", "50/60", "MÜHLE 2", "O' HARE", "")
RATINGS = " ".join(f"rate{n}" for n in range(1, 13))
OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"


def layouts(version):
    """Each table's lines, in the order of the file."""

    def since(first, new, old=""):
        return new if version >= first else old

    rates = since(34, RATINGS, "rate1 rate2 rate3")
    windings = [
        f"windv{n} nomv{n} ang{n} {rates} cod{n} cont{n} {since(35, f'node{n}')} rma{n} rmi{n} "
        f"vma{n} vmi{n} ntp{n} tab{n} cr{n} cx{n}"
        for n in "123"
    ]
    switched = [
        f"ibus {since(35, 'shntid')} modsw {since(32, 'adjm stat')} vswhi vswlo swreg "
        f"{since(35, 'nreg')} rmpct rmidnt binit {since(35, 's1')} n1 b1"
    ]
    tables = [
        ("bus", [f"ibus name baskv ide {since(31, 'area zone owner', 'gl bl area zone')} vm va"]),
        ("load", ["ibus loadid stat area zone pl ql ip iq yp yq owner"]),
        version >= 31 and ("fixshunt", ["ibus shntid stat gl bl"]),
        (
            "generator",
            [
                f"ibus machid pg qg qt qb vs ireg {since(35, 'nreg')} mbase zr zx rt xt gtap stat "
                "rmpct pt pb"
            ],
        ),
        ("acline", [f"ibus jbus ckt rpu xpu bpu {since(34, 'name')} {rates} gi bi gj bj stat"]),
        version >= 34 and ("sysswd", [f"ibus jbus ckt xpu {RATINGS} stat nstat"]),
        (
            "transformer",
            [
                f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {OWNERS}",
                "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
                *windings,
            ],
        ),
        *((name, []) for name in ("area", "twotermdc", "vscdc")),
        version == 30 and ("swshunt", switched),
        *((name, []) for name in ("impcor", "ntermdc", "msline", "zone", "iatrans", "owner")),
        ("facts", []),
        version >= 31 and ("swshunt", switched),
        version >= 32 and ("gne", []),
        version >= 33 and ("indmach", []),
        version >= 34 and ("sub", []),
    ]
    return {name: [line.split() for line in lines] for name, lines in filter(None, tables)}


DEFAULTS = {
    **dict.fromkeys(("ckt", "loadid", "shntid", "machid"), "1"),
    **dict.fromkeys(("name", "rmidnt"), ""),
    **dict.fromkeys(("stat", "nstat", "ide", "cw", "cz", "cm", "area", "zone", "owner", "o1"), 1),
    **dict.fromkeys(("vm", "vs", "zx", "gtap", "vmstar", "f1", "vswhi", "vswlo"), 1.0),
    **{"qt": 9999.0, "qb": -9999.0, "pt": 9999.0, "pb": -9999.0, "rmpct": 100.0, "nmet": 2},
    **{"modsw": 1, "s1": 1},
}


class Grid:
    """With `plain`, it has only what pypowsybl reads, and solves as we do."""

    def __init__(self, seed, version, plain=False):
        self.chance = chance = random.Random(f"{seed} {version}")
        self.version, self.plain = version, plain
        self.base = chance.choice([100.0, 100.0, 1000.0, 50.0])
        self.hz = chance.choice([50, 60])
        self.tables = defaultdict(list)
        self.flows_mw, self.ratings_mva = {}, {}
        """What is in service, by name."""
        numbers = chance.sample(range(1, 999_997), chance.randint(4, 8))
        self.kv = {n: chance.choice(KV) for n in numbers}
        self.voltage = {
            n: cmath.rect(chance.uniform(0.98, 1.04), chance.uniform(-0.05, 0.05)) for n in numbers
        }
        self.voltage[numbers[0]] = abs(self.voltage[numbers[0]])
        self._sent, self._ids = defaultdict(complex), defaultdict(lambda: ["T", "2", "1"])
        for k, bus in enumerate(numbers[1:], 1):
            self._join(bus, chance.choice(numbers[:k]), on=True)
        for _ in range(2):
            self._join(*chance.sample(numbers, 2), on=chance.random() < 0.6)
        self._three_windings(chance.sample(numbers, 3), chance.randrange(5))
        for k, bus in enumerate(numbers):
            self._bus(bus, 3 if k == 0 else 2 if k < 3 else 1)
        self.tables["bus"].append({"ibus": 999_997, "baskv": 20.0, "ide": 4})
        self.tables["load"].append({"ibus": 999_997, "pl": 5.0})

    def _name(self, buses):
        circuit = self._ids[frozenset(buses)].pop()
        return circuit, "-".join(map(str, sorted(buses))) + (
            "" if circuit == "1" else f"_{circuit}"
        )

    def _impedance(self):
        return complex(self.chance.uniform(0, 0.01), self.chance.uniform(0.05, 0.1))

    def _send(self, bus, current, name=None):
        power = self.voltage[bus] * current.conjugate()
        self._sent[bus] += power
        if name:
            self.flows_mw[name] = power.real * self.base

    def _join(self, i, j, on):
        chance, (circuit, name), z = self.chance, self._name((i, j)), self._impedance()
        row = {"ibus": i, "jbus": j, "ckt": circuit, "stat": int(on)}
        turns, shunts = [1, 1], [0, 0]
        if self.plain or chance.random() < 0.5:
            turns, shunts[0] = self._transformer(row, (i, j), [z])
        elif self.version >= 34 and chance.random() < 0.3:
            z = 1j * z.imag
            self.tables["sysswd"].append(row | {"xpu": z.imag})
        else:
            b, gi, bi, bj = (chance.choice([0, chance.uniform(0, 0.05)]) for _ in range(4))
            row |= {"jbus": chance.choice([j, -j]), "rpu": z.real, "xpu": z.imag, "bpu": b}
            self.tables["acline"].append(row | {"gi": gi, "bi": -bi, "bj": -bj})
            shunts = [complex(gi, b / 2 - bi), 1j * (b / 2 - bj)]
        if on:
            inside = (self.voltage[i] / turns[0] - self.voltage[j] / turns[1]) / z
            self._send(i, inside / turns[0].conjugate() + shunts[0] * self.voltage[i], name)
            self._send(j, -inside / turns[1].conjugate() + shunts[1] * self.voltage[j])

    def _three_windings(self, buses, status):
        circuit, name = self._name(buses)
        arms = [self._impedance() for _ in buses]
        row = dict(zip(("ibus", "jbus", "kbus"), buses, strict=True), ckt=circuit, stat=status)
        turns, shunt = self._transformer(row, buses, [arms[k] + arms[k - 2] for k in range(3)])
        live = [k for k in range(3) if status and k != {2: 1, 3: 2, 4: 0}.get(status)]
        inner = [self.voltage[bus] / t for bus, t in zip(buses, turns, strict=True)]
        for k in live:
            star = sum(inner[n] / arms[n] for n in live) / sum(1 / arms[n] for n in live)
            current = (inner[k] - star) / arms[k] / turns[k].conjugate()
            current += shunt * self.voltage[buses[k]] * (k == 0)
            self._send(buses[k], current, f"{name}@{buses[k]}")

    def _transformer(self, row, buses, impedances):
        """Write it in random units. Returns its complex ratios and its magnetising admittance."""
        chance, turns = self.chance, []
        row |= {"cw": chance.randint(1, 3), "cz": chance.randint(1, 3), "cm": chance.randint(1, 2)}
        for n, bus in enumerate(buses, 1):
            kv, ratio = self.kv[bus], chance.uniform(0.98, 1.02)
            nominal = chance.choice([0, kv, kv * 1.05])
            angle = chance.choice([0, 0, 2.0]) if n == 1 or len(buses) == 3 else 0
            unit = {1: 1, 2: kv, 3: kv / (nominal or kv)}[row["cw"]]
            row |= {f"windv{n}": ratio * unit, f"nomv{n}": nominal, f"ang{n}": angle}
            turns.append(cmath.rect(ratio, math.radians(angle)))
        for pair, z in zip(("1_2", "2_3", "3_1"), impedances, strict=False):
            mva = chance.choice([self.base, 250.0, 600.0])
            own = z * mva / self.base
            r, x = {1: (z.real, z.imag), 2: (own.real, own.imag)}.get(
                row["cz"], (own.real * mva * 1e6, abs(own))
            )
            row |= {f"r{pair}": r, f"x{pair}": x, f"sbase{pair}": mva}
        shunt = 0j if self.plain and len(buses) == 3 else chance.choice([0j, 0.002 - 0.01j])
        rated = shunt * self.base * ((row["nomv1"] or self.kv[buses[0]]) / self.kv[buses[0]]) ** 2
        no_load = rated.real * 1e6, abs(rated) / row["sbase1_2"]
        row["mag1"], row["mag2"] = no_load if row["cm"] == 2 else (shunt.real, shunt.imag)
        self.tables["transformer"].append(row)
        return turns, shunt

    def _bus(self, bus, kind):
        chance, base, v = self.chance, self.base, abs(self.voltage[bus])
        name = "" if self.plain else chance.choice(NAMES)
        row = {"ibus": bus, "name": name, "baskv": self.kv[bus], "ide": kind}
        self.tables["bus"].append(row)
        left = -self._sent[bus] * base
        for unit, on in (("1", chance.random() < 0.7), ("G2", True)) if kind > 1 else ():
            p, mva = chance.uniform(0.2, 0.5) * base, float(chance.randint(1, 9) * base)
            keys = {"machid": unit, "pg": p, "vs": v, "mbase": mva, "stat": int(on)}
            self.tables["generator"].append({"ibus": bus, **keys})
            if on:
                left += p
                self.ratings_mva[f"G{bus}" + ("" if unit == "1" else f"_{unit}")] = mva
        fixed, switched = (chance.uniform(-0.1, 0.1) * base for _ in range(2))
        if self.version == 30:
            row["bl"] = fixed
        else:
            self.tables["fixshunt"].append({"ibus": bus, "bl": fixed})
        keys = {"modsw": 0, "binit": switched, "n1": 1, "b1": switched}
        self.tables["swshunt"].append({"ibus": bus, **keys})
        ip, iq, yp, yq = (0 if self.plain else chance.uniform(0, 0.1) * base for _ in range(4))
        left -= complex(ip, iq) * v + complex(yp, -yq - fixed - switched) * v**2
        keys = {"pl": left.real, "ql": left.imag, "ip": ip, "iq": iq, "yp": yp, "yq": yq}
        self.tables["load"] += [{"ibus": bus, **keys}, {"ibus": bus, "loadid": "9", "stat": 0}]

    def raw(self):
        chance, version = self.chance, self.version
        styles = [", "] if self.plain else [",", " , ", " ", "\t"]
        self._gap, self._omits = chance.choice(styles), not self.plain and chance.random() < 0.5
        ending = "0 / end" if self.plain else chance.choice(["0", " 0 / no more, it's over"])
        head = [0, self.base, version, 0, 0, float(self.hz)]
        lines = [
            self._gap.join(map(str, head[:2] if version == 30 else head)) + f" / PSS/E-{version}"
        ]
        lines += ["0, a title", ""]
        if version >= 34:
            lines = ["@! IC, SBASE", *lines, "GENERAL, THRSHZ=0.0001", ending]
        for name, layout in layouts(version).items():
            for row in self.tables[name]:
                two = name == "transformer" and "kbus" not in row
                shown = [layout[0], layout[1][:3], layout[2], layout[3][:2]] if two else layout
                lines += [self._line(row, keys) for keys in shown]
            lines.append(ending)
        while self._omits and lines[-1] == ending:
            lines.pop()
        return "\n".join([*lines, "Q", ""])

    def _line(self, row, keys):
        fields = []
        for key in keys:
            value = row.get(key, DEFAULTS.get(key, 0))
            text = f"'{value:2}'" if isinstance(value, str) else repr(value)
            if isinstance(value, float) and not self.plain and self.chance.random() < 0.2:
                text = f"{value:.15E}".replace("E", self.chance.choice("ED"))
            is_default = self._omits and value == DEFAULTS.get(key, 0) and key != keys[0]
            fields.append((text, is_default))
        while fields[-1][1]:
            fields.pop()
        return self._gap.join("" if omit and "," in self._gap else text for text, omit in fields)

    def rawx(self):
        head = {"fields": ["ic", "sbase", "rev", "basfrq"], "data": [0, self.base, 35, self.hz]}
        network = {"caseid": head}
        for name, rows in self.tables.items():
            keys = sorted({key for row in rows for key in row})
            network[name] = {"fields": keys, "data": [[row.get(x) for x in keys] for row in rows]}
        return json.dumps({"network": network})
