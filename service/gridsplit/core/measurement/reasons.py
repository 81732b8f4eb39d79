"""Why a PMU's sample is not believed. The lower-case names appear in events and metrics."""

from enum import IntEnum


class Reason(IntEnum):
    GOOD = 0
    ABSENT = 1
    UNMAPPED = 2
    INVALID = 3
    UNSYNCHRONISED = 4
    LEAP_SECOND = 5
    MISSING_VALUE = 6
    DEAD = 7
    IMPOSSIBLE = 8
    FROZEN = 9
    JUMP = 10
    CLOCK = 11
    OFFLINE = 12
    WAITING = 13
    INHIBITED = 14

    @property
    def word(self) -> str:
        return self.name.lower()


EXPLANATION = {
    "absent": "no frame from its PMU arrives in time",
    "unmapped": "its source lacks the station or a channel that the scheme names",
    "invalid": "STAT marks its data as bad, test or absent",
    "unsynchronised": "its PMU says that its clock is unlocked or too far out",
    "leap_second": "a leap second is passing, which has made real PMUs' angles jump",
    "missing_value": "its PMU sends missing-data markers",
    "dead": "its PMU reads no voltage and no current",
    "impossible": "its voltage, current, emf or frequency is beyond what the machine can give",
    "frozen": "its PMU repeats one value while the grid moves",
    "jump": "its emf jumped, which no rotor can do",
    "clock": "its angle turns away from the others while its current stays put: a clock error",
    "offline": "it is off line",
    "waiting": "its data is being watched before it is used",
    "inhibited": "an operator has inhibited its PMU",
}
