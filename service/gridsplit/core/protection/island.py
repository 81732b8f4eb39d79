"""One synchronous area: its members, its centre of inertia, its indices and its reference.

The centre carries an offset that takes up the step when a generator leaves or joins, and that fades
while the island is calm.
"""

import copy
import math
from typing import Self

import numpy as np

from gridsplit.arrays import Floats, Indices, highest, lowest
from gridsplit.core.measurement.history import ANGLE
from gridsplit.core.measurement.machines import Machines
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.protection.reference import Reference
from gridsplit.core.protection.swing import Swing
from gridsplit.core.protection.switching import SwitchingWatch
from gridsplit.scheme.model import Scheme

FADE_RAD = math.radians(0.25)  # of the offset, in each block
BLIND_S = 2.0  # after this long with no member, old angles and references mean nothing


class Island:
    def __init__(self, scheme: Scheme, machines: Machines, generators: Indices) -> None:
        count = len(scheme.generators)
        self.generators = generators
        self.reference = Reference(count, scheme.system.rate_fps)
        self.switching = SwitchingWatch(scheme.system.rate_fps)
        self.members: Indices = generators[:0]  # those in use
        self.pmus: Indices = generators[:0]  # theirs
        self.spare_pmus: Indices = generators[:0]
        self.visible = 0.0
        self.about_centre = np.zeros((3, 0))  # ANGLE, SPEED and FREQUENCY of the members
        self.spread_rad = self.kinetic_energy = self.gamma = 0.0
        self.standing_spread_rad = 0.0
        self.departure_rad = 0.0  # the spread of the moves from the reference
        self._machines = machines
        self._inertia = np.array([g.rated_mva * g.inertia_h_s for g in scheme.generators])
        self._nominal_rad_s = math.tau * scheme.system.frequency_hz
        self._gain = self._nominal_rad_s / np.array([2 * g.inertia_h_s for g in scheme.generators])
        self._share = np.zeros(0)
        self._pick: Indices | slice = self.pmus
        self._offset_rad = 0.0
        self._position_rad = np.full(count, np.nan)  # about the centre, when last in use
        self._blind_since = -math.inf
        self._reference_rad = np.zeros(0)
        self._strayed_rad = 0.0
        self._samples = self._unscanned = 0

    def part(self, generators: Indices) -> Self:
        """The island that some of these generators form after a split."""
        island = copy.copy(self)
        island.generators = generators
        island.reference = copy.deepcopy(self.reference)
        island.switching = SwitchingWatch(self.switching.rate_fps)
        island._position_rad = self._position_rad.copy()
        island._lay_out(self.about_centre.copy())
        return island

    def regroup(self, time: float) -> None:
        """Follow the roster. Generators that cannot join yet are marked on it as waiting."""
        roster, generators = self._machines.roster, self.generators
        if not len(self.members) and abs(time - self._blind_since) > BLIND_S:
            self.reference.restart()
            self._position_rad[:] = np.nan
        if not self.reference.takes_strangers:
            strangers = (roster.reason[generators] == 0) & ~self.reference.known[generators]
            roster.reason[generators[strangers]] = Reason.WAITING
        reasons = roster.reason[generators]
        members = generators[reasons == 0]
        on_line = self._inertia[generators[reasons != Reason.OFFLINE]].sum()
        self.visible = float(self._inertia[members].sum() / on_line) if on_line else 0.0
        pmus = roster.pmu[members]
        self.spare_pmus = np.setdiff1d([roster.main[generators], roster.backup[generators]], pmus)
        if not np.array_equal(pmus, self.pmus):
            self._seat(members, pmus, time)

    def _seat(self, members: Indices, pmus: Indices, time: float) -> None:
        if len(self.members):
            self._position_rad[self.members] = self.about_centre[ANGLE]
            self._blind_since = time
        stays, is_new = np.isin(pmus, self.pmus), ~np.isin(members, self.members)
        angle_rad = self._machines.pmus.sample[ANGLE]
        centre_rad = self._centre_rad() if stays.any() else None
        self.members, self.pmus = members, pmus
        self._pick = slice(len(pmus)) if np.array_equal(pmus, np.arange(len(pmus))) else pmus
        self._share = self._inertia[members] / self._inertia[members].sum()
        self._lay_out(np.zeros((3, len(members))))
        if not len(members):
            self.spread_rad = self.kinetic_energy = self.gamma = 0.0
            return
        position = self._position_rad[members]
        if self.reference.phase == "start" or (centre_rad is None and np.isnan(position).all()):
            self.reference.restart()
            self._onto_one_branch()
            is_new[:] = True
        else:
            if centre_rad is None:
                anchor = np.where(np.isnan(position), 0, self._share).argmax()
                centre_rad = angle_rad[pmus[anchor]] - position[anchor]
            known = position[~np.isnan(position)]
            middle = (known.min() + known.max()) / 2
            self._turn_to(
                np.where(stays, angle_rad[pmus], centre_rad + np.nan_to_num(position, nan=middle))
            )
            self._offset_rad = centre_rad - angle_rad[pmus] @ self._share
        self.reference.admit(members[is_new], self._mean(1)[:, is_new])
        self._note_reference()
        self.measure()

    def _lay_out(self, about_centre: Floats) -> None:
        """Set up what `measure` works with, for the present members."""
        self.about_centre = about_centre
        self._angle_rad, self.speed_rad_s, self._frequency_rad_s = about_centre
        self._motion = self._machines.pmus.sample[:3, self._pick]  # a view, if `_pick` is a slice
        self._member_gain = self._gain[self.members]
        scale = self._nominal_rad_s**2 * len(self.generators)
        self._energy_weights = self._inertia[self.members] / scale

    def _centre_rad(self) -> float:
        return float(self._machines.pmus.sample[ANGLE, self.pmus] @ self._share + self._offset_rad)

    def _onto_one_branch(self) -> None:
        """Cut the circle at the widest gap between the angles."""
        wrapped = self._machines.pmus.sample[ANGLE, self.pmus] % math.tau
        ordered = np.sort(wrapped)
        first = ordered[np.diff(ordered, prepend=ordered[-1] - math.tau).argmax()]
        self._turn_to(first + (wrapped - first) % math.tau)
        self._offset_rad = 0.0

    def _turn_to(self, wanted_rad: Floats) -> None:
        pmus = self._machines.pmus
        turns = np.rint((wanted_rad - pmus.sample[ANGLE, self.pmus]) / math.tau)
        for k in np.flatnonzero(turns):
            pmus.turn(self.pmus[k], int(turns[k]))

    def measure(self) -> None:
        """Work out this sample's angles, speeds and indices."""
        motion, angle, frequency = self._motion, self._angle_rad, self._frequency_rad_s
        if self._pick is self.pmus:
            self._machines.pmus.sample[:3].take(self.pmus, axis=1, out=motion)
        centre = motion.dot(self._share)
        if self._offset_rad:
            centre[ANGLE] += self._offset_rad
        np.subtract(motion, centre[:, None], self.about_centre)
        self.spread_rad = highest(angle) - lowest(angle)
        moved = angle - self._reference_rad
        low, high = lowest(moved), highest(moved)
        self.departure_rad, self._strayed_rad = high - low, high if high > -low else -low
        self.kinetic_energy = float((frequency * frequency).dot(self._energy_weights))
        self.gamma = float(angle.dot(frequency)) / (self._nominal_rad_s * len(self.generators))

    def follow(self, disturbance_rad: float) -> None:
        """Keep the reference: freeze it when a swing begins, renew it block by block."""
        reference = self.reference
        if reference.phase == "calm" and self._strayed_rad > disturbance_rad:
            reference.disturb()
        self._samples += 1
        self._unscanned += 1
        if self._samples < reference.block_samples:
            return
        self._samples = 0
        self._scan()
        if reference.phase == "start" and self.spread_rad > math.tau:
            reference.restart()
            self._onto_one_branch()
        elif reference.phase == "calm" and self._offset_rad:
            fade_rad = min(max(self._offset_rad, -FADE_RAD), FADE_RAD)
            self._offset_rad -= fade_rad
            reference.shift(fade_rad)
        mean = self._mean(reference.block_samples)
        if reference.add_block(self.members, mean, disturbance_rad / 2):
            self._note_reference()

    def _mean(self, samples: int) -> Floats:
        mean: Floats = (
            self._machines.pmus.history.last(samples).sum(axis=0)[:, self._pick] / samples
        )
        mean[:3] -= (mean[:3] @ self._share)[:, None]
        mean[ANGLE] -= self._offset_rad
        return mean

    def _note_reference(self) -> None:
        self._reference = self.reference.values[:, self.members]
        self._reference_rad = self._reference[ANGLE]
        self.standing_spread_rad = highest(self._reference_rad) - lowest(self._reference_rad)

    def swing(self, samples: int) -> Swing:
        self._scan()
        return Swing(
            self._machines.pmus.history.last(samples)[:, :, self._pick],
            self._reference,
            self._share,
            self._member_gain,
            self.spread_rad,
            self.standing_spread_rad,
            self.switching.fault_on,
            self.switching.steady_samples,
        )

    def note_opening(self) -> None:
        self._scan()
        self.switching.note_opening()

    def _scan(self) -> None:
        """Look for steps only once a block, or when a detector asks."""
        if self._unscanned and len(self.pmus):
            self.switching.scan(self._machines.pmus.history, self._pick, self._unscanned)
        self._unscanned = 0
