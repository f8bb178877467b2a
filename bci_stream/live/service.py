"""The service: a list of headsets, and the one search for LSL streams that they share."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from time import monotonic
from typing import Self

from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.live.headset import Headset
from bci_stream.live.pipeline.finder import Search
from bci_stream.lsl.discovery import Directory, StreamDescription
from bci_stream.lsl.markers import COMPANION_SUFFIX

log = logging.getLogger(__name__)

SEARCH_PAUSE_S = 1.0  # while samples flow, searches are only for new marker streams
_PAUSE_STEPS = 4
# Between opening two streams. Opened together, they would always refit their alignment at the same moment.
JOINING_APART_S = 0.1
STOP_WITHIN_S = 0.7
CLOSE_WITHIN_S = 1.2
SAVE_WITHIN_S = 10.0  # only a slow disk needs this long, and a person's last trials are worth the wait


class Service:
    """Decodes for the length of a `with` block. Leaving it raises InputError if anything was lost."""

    def __init__(self, headsets: Iterable[Headset]) -> None:
        self.headsets: list[Headset] = []
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._searcher = threading.Thread(target=self._keep_searching, name="search", daemon=True)
        self._warned_of: set[str] = set()
        self._seen_uids: set[str] = set()  # of the streams that the last search found
        try:
            for headset in headsets:
                self.headsets.append(headset)
        except BaseException:
            close_headsets(self.headsets)  # or an empty recording would stand in the way of the next try
            raise
        self._eeg_names = {headset.id: headset.id for headset in self.headsets}  # an id may be a source id

    def __enter__(self) -> Self:
        for headset in self.headsets:
            headset.start()
        self._searcher.start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._stopping.set()
        complaints = close_headsets(self.headsets)
        self._searcher.join(STOP_WITHIN_S)
        if complaints and not isinstance(error, Exception):
            raise InputError(" ".join(complaints))

    def find(self, headset_id: str | None) -> Headset:
        """The headset with this id, or else the first."""
        for headset in self.headsets:
            if headset_id in (None, headset.id):
                return headset
        known = listing([printable(headset.id) for headset in self.headsets])
        raise InputError(f"There is no headset '{printable(str(headset_id))}'. The headsets are {known}.")

    def check(self) -> None:
        """Raise what has ended the search, or the last of the headsets."""
        if self._failure is not None:
            raise self._failure
        failures = [headset.failure for headset in self.headsets if headset.failure is not None]
        if len(failures) == len(self.headsets):
            raise failures[0]

    def _keep_searching(self) -> None:
        try:
            names, directory = None, Directory()
            while not self._stopping.is_set():
                wanted = [headset.session.settings.stream for headset in self.headsets]
                if names != wanted:
                    names, directory = wanted, Directory(*wanted)
                self._share_out(directory.search(), wanted)
                for _ in range(_PAUSE_STEPS):
                    if not any(headset.needs_stream for headset in self.headsets):
                        self._stopping.wait(SEARCH_PAUSE_S / _PAUSE_STEPS)
        except Exception as error:
            self._failure = error

    def _share_out(self, streams: Sequence[StreamDescription], wanted: Sequence[str | None]) -> None:
        """Give each headset the streams in reach, less those that belong to another."""
        for stream in streams:
            if stream.source_id in self._eeg_names:
                self._eeg_names[stream.source_id] = stream.name
                if stream.name != stream.source_id and stream.name in self._eeg_names:
                    self._refuse_named_twice(stream)
        new = [each for each in streams if each.uid not in self._seen_uids]
        self._seen_uids = {each.uid for each in streams}
        companions = {name + COMPANION_SUFFIX for name in self._eeg_names.values()}
        for headset, name in zip(self.headsets, wanted, strict=True):
            # Another's marker stream stays theirs even while their EEG is away.
            foreign = companions - {self._eeg_names[headset.id] + COMPANION_SUFFIX, headset.id}
            foreign.discard(headset.session.settings.markers or "")
            others = self._eeg_names.keys() - {headset.id}
            theirs = [each for each in streams if each.name not in foreign and each.source_id not in others]
            is_joining = any(name in (each.name, each.source_id) for each in new)
            headset.on_search(Search(theirs, name))
            if is_joining and headset is not self.headsets[-1]:
                self._stopping.wait(JOINING_APART_S)

    def _refuse_named_twice(self, stream: StreamDescription) -> None:
        refusal = (
            f"--stream names {stream.title} twice: by its name, and by its source id "
            f"'{printable(stream.source_id)}'. Give each headset once, by source id where names are shared."
        )
        if not any(headset.counters.connections for headset in self.headsets):
            raise InputError(refusal)
        if refusal not in self._warned_of:  # others are being decoded, so the service goes on
            self._warned_of.add(refusal)
            log.warning(refusal)


def close_headsets(headsets: Sequence[Headset]) -> list[str]:
    """Ends every session, and waits for the disk. Gives a complaint for each thing that was not saved."""
    for headset in headsets:
        headset.stop()
    left_s = _countdown(STOP_WITHIN_S)
    for headset in headsets:
        headset.join(left_s())
    sinks = [sink for headset in headsets for sink in headset.publisher.sinks]
    for sink in sinks:
        sink.close()
    left_s, complaints = _countdown(CLOSE_WITHIN_S), []
    for headset in headsets:
        complaints += headset.recorders.close(left_s())
    for sink in sinks:
        sink.wait(left_s())
    left_s = _countdown(SAVE_WITHIN_S)
    for headset in headsets:
        if headset.session.person:
            headset.join(left_s())  # a slow disk may have held its thread up
        complaints += headset.sessions.wait_until_saved(left_s())
    return complaints


def _countdown(seconds: float) -> Callable[[], float]:
    """A function that gives how many of these seconds are left."""
    deadline_s = monotonic() + seconds
    return lambda: max(0.0, deadline_s - monotonic())
