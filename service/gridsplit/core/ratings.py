"""Limits in per unit suit a machine on its own rating. This finds those that are on a lower one."""

import numpy as np

from gridsplit.arrays import Complexes, Flags, Floats
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.thresholds import Limits
from gridsplit.scheme.model import Scheme


@quality_rule("`pole_slip` and `momentum` take the rating on which its x′d would be usual")
def rating_understated(impedance_pu: Floats, limits: Limits) -> Flags:
    """x′d is too low for the rating, as of an equivalent or a machine on the system's base."""
    return impedance_pu < limits.least_reactance_pu


def likely_sizes(impedance_pu: Complexes, has_rotor: Flags, limits: Limits) -> Floats:
    """How many times its stated rating each generator seems to be."""
    own_pu: Floats = np.maximum(abs(impedance_pu), limits.no_impedance_pu)
    is_larger = rating_understated(own_pu, limits) & has_rotor
    return np.where(is_larger, limits.usual_reactance_pu / own_pu, 1.0)


def generator_sizes(scheme: Scheme, limits: Limits) -> Floats:
    impedance_pu = np.array([complex(g.ra_pu, g.xd_transient_pu) for g in scheme.generators])
    has_rotor = np.array([g.kind == "machine" for g in scheme.generators], bool)
    return likely_sizes(impedance_pu, has_rotor, limits)
