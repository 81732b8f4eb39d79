"""Measurement as a whole: slots in, a believed past for each generator out."""

from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Indices, any_of
from gridsplit.core.measurement.aligner import Slot
from gridsplit.core.measurement.breakers import Breakers
from gridsplit.core.measurement.peers import Peers
from gridsplit.core.measurement.pmus import Pmus
from gridsplit.core.measurement.reasons import Reason
from gridsplit.core.measurement.roster import Roster
from gridsplit.core.measurement.wiring import Wiring
from gridsplit.events import Event
from gridsplit.scheme.model import Scheme


class Machines:
    def __init__(self, scheme: Scheme) -> None:
        self.wiring = Wiring(scheme)
        self.pmus = Pmus(scheme)
        self.peers = Peers(scheme, self.pmus)
        self.breakers = Breakers(scheme)
        self.roster = Roster(scheme)
        self._hold_s = scheme.quality.bridge_s
        self._samples = 0
        self.review_due = False

    def retune(self, scheme: Scheme) -> None:
        self.pmus.retune(scheme)
        self.peers.retune(scheme)
        self._hold_s = scheme.quality.bridge_s

    @property
    def version(self) -> int:
        """Rises whenever the roster may have to change."""
        return self.pmus.version + self.peers.version + self.breakers.version

    def step(self, slot: Slot | None, time: float) -> Sequence[Event]:
        reader = self.wiring.reader
        reading = reader.read(slot)
        self.pmus.step(reading, reader.with_rotor_angle, time)
        self._samples += 1
        self.review_due = self._samples % self.peers.every == 0
        return self.breakers.read(reading.breakers, time, self._hold_s)

    def review(self, islands: Sequence[tuple[Indices, Indices]]) -> None:
        """Judge PMUs against their peers. Each island gives those it uses and those it does not."""
        self.peers.follow_swing_equation()
        for in_use, spare in islands:
            self.peers.review(in_use, spare)

    def choose(self, in_swing: bool) -> None:
        self.peers.note_jumps()
        faults = np.where(self.peers.suspect != 0, self.peers.suspect, self.pmus.lost)
        faults[self.wiring.unmapped] = Reason.UNMAPPED
        self.roster.choose(faults, self.breakers.open, in_swing)

    @property
    def any_waiting(self) -> bool:
        return any_of(self.roster.reason == Reason.WAITING.value)
