"""One synchronous area: its members, its centre of inertia, its indices and its reference.

A PMU's angle is known only up to whole turns, so the island adds the turns that put its members on
one branch. Its centre carries an offset that takes up the step when a generator leaves or joins,
and that fades while the island is calm.
"""

import copy
import math
from typing import Self

import numpy as np

from gridsplit.arrays import Flags, Floats, Indices, highest, lowest
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.rules import quality_rule
from gridsplit.core.measurement.snapshot import ANGLE, FREQUENCY, PeerGroup, Snapshot
from gridsplit.core.protection.reference import Reference
from gridsplit.core.protection.swing import Baseline, Swing
from gridsplit.core.protection.switching import SwitchingWatch
from gridsplit.core.ratings import generator_sizes
from gridsplit.core.thresholds import Limits
from gridsplit.scheme.model import Scheme

_MOTION = slice(ANGLE, FREQUENCY + 1)  # the rows that are taken about the centre of inertia
_NEVER_HEARD = (Reason.INHIBITED, Reason.OFFLINE, Reason.UNMAPPED)


@quality_rule("Stays out, as `waiting`")
def unreferenced(reference: Reference, generators: Indices) -> Flags:
    """The generator appeared in mid-swing, so its state before the disturbance is not known."""
    return ~reference.known[generators] & (not reference.takes_newcomers)


class Island:
    def __init__(self, scheme: Scheme, limits: Limits, generators: Indices) -> None:
        count = len(scheme.generators)
        self.generators = generators
        self.limits = limits
        self.reference = Reference(count, limits)
        self.members: Indices = generators[:0]  # the generators in use
        self.pmus: Indices = generators[:0]  # theirs
        self.columns: Indices | slice = self.pmus  # the same; a slice spares a copy
        self.peer_group = PeerGroup(self.pmus, self.pmus)
        self.visible_inertia = 0.0
        self.about_centre = np.zeros((3, 0))  # ANGLE, SPEED and FREQUENCY of the members
        self.spread_rad = 0.0
        self.departure_rad = 0.0  # the spread of the moves from the reference
        self.disturbed_at = -math.inf  # when the latest swing began
        self._switching = SwitchingWatch(limits)
        self._inertia = np.array([g.rated_mva * g.inertia_h_s for g in scheme.generators])
        self._gain = limits.nominal_rad_s / np.array([2 * g.inertia_h_s for g in scheme.generators])
        self._inverter = np.array([g.kind == "inverter" for g in scheme.generators])
        self._governing = np.array([g.governor.prompt_gain_pu for g in scheme.generators])
        self._size = generator_sizes(scheme, limits)
        self._share = np.zeros(0)
        self._turns_rad = np.zeros(2 * count)  # for each PMU, backups included
        self._offset_rad = 0.0
        self._position_rad = np.full(count, np.nan)  # about the centre, when last in use
        self._last_member_at = -math.inf
        self._furthest_rad = 0.0  # of any member from its reference
        self._block_samples = self._unscanned = 0
        self._renew_baseline()

    def part(self, generators: Indices) -> Self:
        """The island that some of these generators form after a split."""
        island = copy.copy(self)
        island.generators = generators
        island.reference = copy.deepcopy(self.reference)
        island._switching = SwitchingWatch(self.limits)
        island._position_rad, island._turns_rad = self._position_rad.copy(), self._turns_rad.copy()
        island._allocate(self.about_centre.copy())
        return island

    def regroup(self, snapshot: Snapshot) -> Indices:
        """Follow the roster. Returns why each of the generators is left out, or 0."""
        roster, generators = snapshot.roster, self.generators
        if (
            not len(self.members)
            and abs(snapshot.time - self._last_member_at) > self.limits.blind_s
        ):
            self.reference.restart()
            self._position_rad[:] = np.nan
        reasons: Indices = roster.reason[generators]
        reasons[(reasons == 0) & unreferenced(self.reference, generators)] = Reason.WAITING
        members = generators[reasons == 0]
        on_line = self._inertia[generators[reasons != Reason.OFFLINE]].sum()
        self.visible_inertia = float(self._inertia[members].sum() / on_line) if on_line else 0.0
        pmus = roster.pmu[members]
        spare = np.setdiff1d([roster.main[generators], roster.backup[generators]], pmus)
        self.peer_group = PeerGroup(pmus, spare)
        if not np.array_equal(pmus, self.pmus):
            self._change_members(snapshot, members, pmus)
        return reasons

    def _change_members(self, snapshot: Snapshot, members: Indices, pmus: Indices) -> None:
        if len(self.members):
            self._position_rad[self.members] = self.about_centre[ANGLE]
            self._last_member_at = snapshot.time
        stays, is_new = np.isin(pmus, self.pmus), ~np.isin(members, self.members)
        centre_rad = None
        if stays.any():
            centre_rad = float(self._angles_rad(snapshot) @ self._share + self._offset_rad)
        self.members, self.pmus = members, pmus
        self.columns = slice(len(pmus)) if np.array_equal(pmus, np.arange(len(pmus))) else pmus
        self._share = self._inertia[members] / self._inertia[members].sum()
        self._allocate(np.zeros((3, len(members))))
        if not len(members):
            self.spread_rad = 0.0
            return
        never_seen = np.isnan(self._position_rad[members]).all()
        if self.reference.phase == "start" or (centre_rad is None and never_seen):
            self._start_afresh(snapshot)
            is_new[:] = True
        else:
            self._keep_centre(snapshot, centre_rad, stays)
        self.reference.admit(members[is_new], self._mean(snapshot, 1)[:, is_new])
        self._renew_baseline()
        self._measure(snapshot)

    def _start_afresh(self, snapshot: Snapshot) -> None:
        """Forget the reference, and cut the circle at the widest gap between the angles."""
        self.reference.restart()
        wrapped = snapshot.angle_rad[self.pmus] % math.tau
        ordered = np.sort(wrapped)
        first = ordered[np.diff(ordered, prepend=ordered[-1] - math.tau).argmax()]
        self._turn_to(snapshot, first + (wrapped - first) % math.tau)
        self._offset_rad = 0.0

    def _keep_centre(self, snapshot: Snapshot, centre_rad: float | None, stays: Flags) -> None:
        """Put each newcomer on the branch nearest to where it last was, and leave the centre be."""
        angles_rad, position = self._angles_rad(snapshot), self._position_rad[self.members]
        if centre_rad is None:  # none stayed: trust the largest that has been seen before
            anchor = np.where(np.isnan(position), 0, self._share).argmax()
            centre_rad = angles_rad[anchor] - position[anchor]
        known = position[~np.isnan(position)]
        likely_rad = centre_rad + np.nan_to_num(position, nan=(known.min() + known.max()) / 2)
        self._turn_to(snapshot, np.where(stays, angles_rad, likely_rad))
        self._offset_rad = float(centre_rad - self._angles_rad(snapshot) @ self._share)

    def _turn_to(self, snapshot: Snapshot, wanted_rad: Floats) -> None:
        turns = np.rint((wanted_rad - snapshot.angle_rad[self.pmus]) / math.tau)
        self._turns_rad[self.pmus] = math.tau * turns

    def _angles_rad(self, snapshot: Snapshot) -> Floats:
        return snapshot.angle_rad[self.pmus] + self._turns_rad[self.pmus]

    def _allocate(self, about_centre: Floats) -> None:
        """Set up what `_measure` works with, for the present members."""
        self.about_centre = about_centre
        self._angle_rad, self.speed_rad_s, self._frequency_rad_s = about_centre
        scale = self.limits.nominal_rad_s**2 * len(self.generators)
        self._energy_weights = self._inertia[self.members] / scale

    def _renew_baseline(self) -> None:
        members, turns_rad = self.members, self._turns_rad[self.pmus]
        reference = self.reference.values[:, members]
        creep = reference - self.reference.long_ago[:, members]
        self.baseline = Baseline(
            reference,
            creep,
            turns_rad,
            self._share,
            self._gain[members],
            self._inverter[members],
            self._governing[members],
            self._size[members],
        )
        self._reference_rad = reference[ANGLE]
        self._shift_rad = self._angle_shift_rad()

    def _angle_shift_rad(self) -> Floats:
        """What the whole turns and the offset add to angles that are about their plain mean."""
        turns_rad = self._turns_rad[self.pmus]
        return turns_rad - (turns_rad @ self._share + self._offset_rad)

    def step(self, snapshot: Snapshot) -> None:
        """Measure this sample. Freeze the reference in a swing, or renew it block by block."""
        self._measure(snapshot)
        reference = self.reference
        if reference.phase == "calm" and self._furthest_rad > self.limits.disturbance_rad:
            reference.disturb()
            self.disturbed_at = snapshot.time
        self._block_samples += 1
        self._unscanned += 1
        if self._block_samples >= reference.block_samples:
            self._block_samples = 0
            self._end_block(snapshot)

    def _measure(self, snapshot: Snapshot) -> None:
        angle = self._angle_rad
        motion = self._take(snapshot.past[-1, _MOTION])
        np.subtract(motion, motion.dot(self._share)[:, None], self.about_centre)
        angle += self._shift_rad
        self.spread_rad = highest(angle) - lowest(angle)
        moved = angle - self._reference_rad
        low, high = lowest(moved), highest(moved)
        self.departure_rad, self._furthest_rad = high - low, high if high > -low else -low

    @property
    def kinetic_energy(self) -> float:
        """The paper's index W_K, for display."""
        return float((self._frequency_rad_s * self._frequency_rad_s).dot(self._energy_weights))

    @property
    def gamma(self) -> float:
        """The paper's index γ, for display."""
        scale = self.limits.nominal_rad_s * len(self.generators)
        return float(self._angle_rad.dot(self._frequency_rad_s)) / scale

    def _take(self, values: Floats) -> Floats:
        """The members' columns."""
        columns = self.columns
        return values[..., columns] if isinstance(columns, slice) else values.take(columns, -1)

    def _end_block(self, snapshot: Snapshot) -> None:
        reference, limits = self.reference, self.limits
        self.scan(snapshot)
        if reference.phase == "start" and self.spread_rad > math.tau:
            self._start_afresh(snapshot)
            self._renew_baseline()
        elif reference.phase == "calm" and self._offset_rad:
            most_rad = limits.offset_fade_rad_s * limits.reference_block_s
            fade_rad = min(max(self._offset_rad, -most_rad), most_rad)
            self._offset_rad -= fade_rad
            reference.shift(fade_rad)
        mean = self._mean(snapshot, reference.block_samples)
        if reference.add_block(self.members, mean, limits.disturbance_rad):
            self._renew_baseline()

    def _mean(self, snapshot: Snapshot, samples: int) -> Floats:
        mean: Floats = self._take(snapshot.past[-samples:].sum(axis=0)) / samples
        mean[_MOTION] -= (mean[_MOTION] @ self._share)[:, None]
        mean[ANGLE] += self._angle_shift_rad()
        return mean

    def swing(self, snapshot: Snapshot, samples: int) -> Swing:
        past, switching = self._take(snapshot.past[-samples:]), self._switching
        slips = 0 if snapshot.slipped is None else len(self.slipped(snapshot))
        return Swing(
            past,
            self.baseline,
            self.spread_rad,
            switching.fault_on,
            switching.steady_samples,
            slips,
        )

    def slipped(self, snapshot: Snapshot) -> Indices:
        """The generators that have just slipped a pole, whether or not their angles are in use."""
        if snapshot.slipped is None:
            return self.generators[:0]
        roster, generators = snapshot.roster, self.generators
        usable = ~np.isin(roster.reason[generators], _NEVER_HEARD)
        return generators[snapshot.slipped[roster.pmu[generators]] & usable]

    def steady_blocks(self) -> Floats:
        """The members' block means since the network last changed: [block, row, member]."""
        reference, longest = self.reference, self.limits.swing_mean_s * self.limits.rate_fps
        samples = min(self._switching.steady_samples - self._block_samples, longest)
        blocks = reference.latest_blocks(max(int(samples // reference.block_samples), 0))
        return blocks.take(self.members, -1)

    def note_opening(self, snapshot: Snapshot) -> None:
        self.scan(snapshot)
        self._switching.note_opening()

    def scan(self, snapshot: Snapshot) -> None:
        """Look for switching steps. This is done once a block, and before a detector is asked."""
        if self._unscanned and len(self.pmus):
            self._switching.scan(snapshot.past, self.columns, self._unscanned)
        self._unscanned = 0
