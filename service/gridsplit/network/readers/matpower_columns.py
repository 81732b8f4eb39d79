"""The names that MATPOWER gives its tables' columns, for the reader and for code in a case."""

from gridsplit.network.readers.matlab.functions import Function
from gridsplit.network.readers.matlab.interpreter import Struct
from gridsplit.network.readers.matlab.values import scalar


def _counted(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), 1)}


BUS_TYPES = _counted("PQ PV REF NONE")
BUS = _counted(
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
GEN = _counted(
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
)
BRANCH = _counted(
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
)
DCLINE = _counted(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)
_COST_MODELS = _counted("PW_LINEAR POLYNOMIAL")
_COST = _counted("MODEL STARTUP SHUTDOWN NCOST COST")


def _outputs(*numbers: int) -> Function:
    return lambda: [scalar(float(number)) for number in numbers]


def _struct(columns: dict[str, int]) -> Struct:
    return {name: scalar(float(number)) for name, number in columns.items()}


# The columns that version 2 put in the middle come last among the outputs.
FUNCTIONS: dict[str, Function] = {
    "idx_bus": _outputs(*BUS_TYPES.values(), *BUS.values()),
    "idx_gen": _outputs(*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_brch": _outputs(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_cost": _outputs(*_COST_MODELS.values(), *_COST.values()),
    "idx_dcline": lambda: _struct(DCLINE),
}
SCRIPTS = {"define_constants": _struct(BUS_TYPES | BUS | GEN | BRANCH | _COST_MODELS | _COST)}
