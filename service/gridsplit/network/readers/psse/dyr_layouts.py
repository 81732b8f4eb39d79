"""The dyr models that either simulator can use, each with its values in the record's order.

A layout ends with the last value that is used.
"""

from typing import Literal

Role = Literal["machine", "inverter", "exciter", "governor", "stabiliser", "other"]

_ROUND = "td0 td0_sub tq0 tq0_sub h d xd xq xd_tr xq_tr xd_sub"
_SALIENT = "td0 td0_sub tq0_sub h d xd xq xd_tr xd_sub xl s10 s12"
_TWO_SUBTRANSIENT = f"{_ROUND} xq_sub xl s10 s12"
_DC = "tr ka ta tb tc vrmax vrmin ke te kf tf switch e1 se1 e2 se2"
_SATURATION = "e1 se1 e2 se2"
_DROOP = "tpf tqf tvf imax emax emin pmax pmin qmax qmin mp mq"
_VIRTUAL_MACHINE = "mq kpv kiv mp dwmax dwmin kppll kipll dwpllmax dwpllmin tp h d1 d2 wd imaxss"

_BY_ROLE: dict[Role, dict[str, str]] = {
    "machine": {
        "GENCLS": "h d",
        "GENTRA": "td0 h d xd xq xd_tr",
        **dict.fromkeys(("GENROU", "GENROE", "GENDCO"), f"{_ROUND} xl s10 s12"),
        **dict.fromkeys(("GENSAL", "GENSAE"), _SALIENT),
        **dict.fromkeys(("GENTPF", "GENTPJ"), _TWO_SUBTRANSIENT),
        **dict.fromkeys(("GENQEC", "GENQEJ"), f"saturation_kind {_TWO_SUBTRANSIENT}"),
    },
    "inverter": {
        "REGFMA1": f"vflag qvflag {_DROOP}",
        "REGFMB1": f"wflag vdrpflag qvflag pqflag fflag esflag {_VIRTUAL_MACHINE} "
        "kf ki imax tpf tqf",
    },
    "exciter": {
        **dict.fromkeys(("SEXS", "SCRX"), "tatb tb k te emin emax"),
        **dict.fromkeys(("IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), _DC),
        "IEEET1": f"tr ka ta vrmax vrmin ke te kf tf switch {_SATURATION}",
        "IEEET2": f"tr ka ta vrmax vrmin ke te kf tf tf2 {_SATURATION}",
        "IEEET3": "tr ka ta vrmax vrmin te kf tf kp ki vbmax ke",
        "EXST1": "tr vimax vimin tc tb ka ta vrmax vrmin kc kf tf",
        "EXAC4": "tr vimax vimin tc tb ka ta vrmax vrmin kc",
        "ESST1A": "uel vos tr vimax vimin tc tb tc1 tb1 ka ta vamax vamin vrmax vrmin kc kf tf "
        "klr ilr",
        "ESST3A": "tr vimax vimin km tc tb ka ta vrmax vrmin kg kp ki vbmax kc xl vgmax thetap "
        "tm vmmax vmmin",
        "ESST4B": "tr kpr kir vrmax vrmin ta kpm kim vmmax vmmin kg kp ki vbmax kc xl thetap",
        "EXAC1": f"tr tb tc ka ta vrmax vrmin te kf tf kc kd ke {_SATURATION}",
        "EXAC2": f"tr tb tc ka ta vamax vamin kb vrmax vrmin te kl kh kf tf kc kd ke vlr "
        f"{_SATURATION}",
        "ESAC1A": f"tr tb tc ka ta vamax vamin te kf tf kc kd ke {_SATURATION} vrmax vrmin",
        "ESAC5A": f"tr ka ta vrmax vrmin ke te kf tf1 tf2 tf3 {_SATURATION}",
        "AC8B": "tr kp ki kd_pid td vpmax vpmin ka ta vrmax vrmin kc kd ke te vfemax vemin "
        + _SATURATION,
    },
    "governor": {
        "TGOV1": "r t1 vmax vmin t2 t3 dt",
        "GAST": "r t1 t2 t3 at kt vmax vmin dt",
        "HYGOV": "r r_temporary tr tf tg velm gmax gmin tw at dt qnl",
        "IEESGO": "t1 t2 t3 t4 t5 t6 k1 k2 k3 pmax pmin",
        "IEEEG1": "second_bus second_id k t1 t2 t3 uo uc pmax pmin t4 k1 k2 t5 k3 k4 t6 k5 k6 "
        "t7 k7 k8",
        "GGOV1": "rselect flag r tpelec maxerr minerr kpgov kigov kdgov tdgov vmax vmin tact kturb",
    },
    "stabiliser": {
        "IEEEST": "mode busr a1 a2 a3 a4 a5 a6 t1 t2 t3 t4 t5 t6 ks lsmax lsmin vcu vcl",
        "ST2CUT": "mode busr mode2 busr2 k1 k2 t1 t2 t3 t4 t5 t6 t7 t8 t9 t10 lsmax lsmin vcu vcl",
        "STAB1": "gain t t1_t3 t3 t2_t4 t4 hlim",
        "PSS2A": "mode busr mode2 busr2 m n tw1 tw2 t6 tw3 tw4 t7 ks2 ks3 t8 t9 ks1 t1 t2 t3 t4 "
        "vstmax vstmin",
    },
    "other": {
        "IEEEVC": "rc xc",
        # Grid-following plant, whose values only ANDES reads.
        **dict.fromkeys(("REGCA1", "REECA1", "REECB1", "REPCA1"), ""),
        **dict.fromkeys(("WTDTA1", "WTARA1", "WTPTA1", "WTTQA1"), ""),
    },
}

ROLES = {model: role for role, models in _BY_ROLE.items() for model in models}
_LAYOUTS = {model: x.split() for models in _BY_ROLE.values() for model, x in models.items()}

# Other versions of PSS/E, and user-written models, spell the same models in these ways.
ALIASES = {
    **dict.fromkeys(("GENTPJ1", "GENTPJU1", "GENTPJU"), "GENTPJ"),
    **dict.fromkeys(("GENTPF1", "GENTPFU1", "GENTPFU"), "GENTPF"),
    **dict.fromkeys(("REGFM_A1", "REGFMA1U"), "REGFMA1"),
    **dict.fromkeys(("REGFM_B1", "REGFMB1U"), "REGFMB1"),
    "GENQECU": "GENQEC",
    "GENQEJU": "GENQEJ",
}


def layout(model: str, count: int) -> list[str]:
    """The names for a record with this many values."""
    if model == "REGFMA1" and count == 19:  # the first release has one flag
        return f"vflag {_DROOP}".split()
    if model in ("GENTPF", "GENTPJ") and count == 14:  # written as GENROU is, with one x''
        return _LAYOUTS["GENROU"]
    return _LAYOUTS[model]
