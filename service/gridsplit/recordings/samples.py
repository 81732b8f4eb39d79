"""A recording's data frames as plain values."""

from collections.abc import Callable, Iterator

from gridsplit.protocols.c37118.config import Configuration
from gridsplit.protocols.c37118.data import DataDecoder, DataFrame
from gridsplit.recordings.inputs import Data, Described, LineState
from gridsplit.recordings.recording import Recording


def samples(
    recording: Recording, on_line: Callable[[LineState], None] = lambda _: None
) -> Iterator[tuple[str, Configuration, DataFrame]]:
    """Each data frame, with its source's name and configuration."""
    sources = recording.scheme.sources if recording.scheme else []
    deviating = {source.name for source in sources if source.float_frequency == "deviation"}
    decoders: dict[str, DataDecoder] = {}
    for step in recording.steps:
        match step:
            case Described(source, config):
                decoders[source] = DataDecoder(config, frequency_is_deviation=source in deviating)
            case Data(source, frame) if len(frame) == decoders[source].config.data_frame_size:
                data = decoders[source].decode(frame)
                time_s = data.time_s - recording.shift_s
                yield source, decoders[source].config, data._replace(time_s=time_s)
            case LineState():
                on_line(step)
