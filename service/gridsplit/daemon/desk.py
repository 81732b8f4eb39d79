"""What operators have a say in: the mode, the latch, inhibits and overrides, and alarms."""

import time
from collections.abc import Callable
from dataclasses import asdict

from gridsplit.daemon import events
from gridsplit.daemon.companion.messages import Order
from gridsplit.daemon.feed import Feed
from gridsplit.daemon.loaded_scheme import LoadedScheme
from gridsplit.daemon.orders import Acknowledge, Inhibit, Lift, Override, ResetLatch, SetMode
from gridsplit.daemon.recall import Recalled
from gridsplit.daemon.tripping.arming import Arming
from gridsplit.daemon.tripping.maintenance import Measure
from gridsplit.events import Event


class Desk:
    """`on_change()` is called when the mode or a measure has changed."""

    def __init__(
        self,
        recalled: Recalled,
        feed: Feed,
        on_change: Callable[[], None],
        reset: Callable[[], None],
    ) -> None:
        self.arming, self.maintenance = recalled.arming, recalled.maintenance
        self.alarms = recalled.alarms
        self._feed, self._on_change, self._reset = feed, on_change, reset
        feed.state |= {"maintenance": self.maintenance.to_json(), "alarms": self.alarms.to_json()}
        feed.listeners.append(self._note_alarm)

    def obey(self, order: Order) -> None:
        now, what = time.time(), order.what
        given_by = order.operator, order.address, what.note
        match what:
            case ResetLatch():
                self._feed.publish(events.ResetOrdered(now, *given_by), {})
                self._reset()
            case SetMode(mode=mode):
                change = events.ModeChanged(now, mode, self.arming.mode, *given_by)
                self.arming = Arming(mode, self.arming.scheme_mode, order.operator)
                self._feed.publish(change, {"arming": asdict(self.arming)})
            case Inhibit() | Override():
                action = what.state if isinstance(what, Override) else "inhibit"
                parts = what.subject, what.name, action, order.operator, what.note, now + what.for_s
                self.maintenance.impose(Measure(*parts))
                self._store(events.MeasureImposed(now, *parts, order.address))
            case Lift(subject=subject, name=name):
                for measure in self.maintenance.lift(subject, name):
                    self._store(events.MeasureEnded(now, subject, name, measure.action, *given_by))
            case Acknowledge(number=number):
                kinds = tuple(alarm.event for alarm in self.alarms.acknowledge(number))
                self._feed.state["alarms"] = self.alarms.to_json()
                self._feed.publish(events.AlarmsAcknowledged(now, kinds, *given_by), {})
        self._on_change()

    def expire(self) -> None:
        now = time.time()
        for measure in self.maintenance.expire(now):
            self._store(
                events.MeasureEnded(now, measure.subject, measure.name, measure.action, None)
            )
            self._on_change()

    def arming_under(self, loaded: LoadedScheme) -> Arming:
        return self.arming.under_scheme(loaded.scheme.system.mode, bool(loaded.operators))

    def follow(self, loaded: LoadedScheme) -> None:
        """Settle the mode, once the scheme has been read."""
        before, now = self.arming, time.time()
        self.arming = arming = self.arming_under(loaded)
        state = {"arming": asdict(arming)}
        if arming.mode != before.mode:
            self._feed.publish(events.ModeChanged(now, arming.mode, before.mode, None), state)
        else:
            self._feed.state.update(state)
            if arming.operator and arming.mode != arming.scheme_mode:
                kept = events.ModeKept(now, arming.mode, arming.scheme_mode, arming.operator)
                self._feed.publish(kept)
        self._on_change()

    def _store(self, event: Event) -> None:
        self._feed.publish(event, {"maintenance": self.maintenance.to_json()})

    def _note_alarm(self, event: Event) -> None:
        if event.level == "alarm":
            self.alarms.raise_for(event, time.time())
            self._feed.state["alarms"] = self.alarms.to_json()
