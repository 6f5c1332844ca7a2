"""Loading uploaded dictionaries, and replacing the active one."""

import base64
import contextlib
import threading
from collections.abc import Callable, Iterator

from google.protobuf.message import DecodeError

from mdb.checks import check
from mdb.formats import find_format
from mdb.loading import load_origin
from mdb.model.database import Database, LoadOptions, Origin
from mdb.model.findings import Finding, MdbError, Severity
from mdb.model.traversal import content_hash
from mdb.service.access import Caller
from mdb.service.events.log import SERVER, EventLog
from mdb.service.events.records import EventKind, EventSeverity
from mdb.service.live.activation import Activator
from mdb.service.live.alarm_server import AlarmServer
from mdb.service.live.dictionary import ActiveDictionary
from mdb.service.live.preparation import PreparedDictionary, prepare
from mdb.service.live.processor import Processor
from mdb.service.settings import Settings
from mdb.service.storage import StateStore
from mdb.service.switching import quick_thread_switching
from mdb.v1.database_pb2 import FormatOption, Upload

_UPLOAD_KEY = "uploaded dictionary"


def load_upload(upload: Upload, active_options: LoadOptions, *, validate: bool = False) -> Database:
    """Loads an upload with new options, so that it never inherits the operator's permission to run code."""
    files = {file.path: file.content for file in upload.files}
    if not files:
        raise MdbError("the upload has no files")
    if len(files) < len(upload.files):
        raise MdbError("two files of the upload have the same path")
    for path in files:
        if not path or path.startswith("/") or ".." in path.split("/"):
            raise MdbError(f"{path!r}: the path of an uploaded file must be relative, and have no ..")
    options = LoadOptions(
        mounts=tuple(sorted(upload.mounts.items())),
        system=upload.system if upload.HasField("system") else active_options.system,
        gps_time=upload.gps_time if upload.HasField("gps_time") else active_options.gps_time,
        header_bytes=upload.header_bytes if upload.HasField("header_bytes") else active_options.header_bytes,
        validate=validate,
        format=find_format(upload.format, writing=False).name if upload.format else None,
        options=tuple((option.name, option.value) for option in upload.options) or active_options.options,
    )
    return load_origin(Origin(paths=tuple(upload.paths), files=files, options=options))


def all_findings(database: Database) -> list[Finding]:
    return list(dict.fromkeys([*database.findings, *check(database)]))


class SavedUpload:
    """Keeps the active upload for the next start. If the server's own files are edited, they are used instead."""

    def __init__(self, state: StateStore, events: EventLog, from_files: Database) -> None:
        self._state, self._events, self._from_files = state, events, from_files
        self._files_hash: str | None = None  # of the server's own dictionary, while an upload replaces it

    def restore(self, prepare: Callable[[Database], PreparedDictionary]) -> PreparedDictionary:
        """Prepares the dictionary that the server should start with."""
        if not (saved := self._state.get(_UPLOAD_KEY)):
            return prepare(self._from_files)
        try:
            if saved["files_hash"] != content_hash(self._from_files):
                raise MdbError("the server's own dictionary has changed since the upload")
            upload = Upload.FromString(base64.b64decode(saved["upload"]))
            prepared = prepare(load_upload(upload, self._from_files.origin.options))
        except (MdbError, DecodeError, ValueError) as error:
            message = f"the uploaded dictionary is no longer used: {error}"
            self._events.add(EventKind.RELOAD, EventSeverity.WARNING, SERVER, message)
            self._state.put(_UPLOAD_KEY, None)
            return prepare(self._from_files)
        self._files_hash = saved["files_hash"]
        message = "the dictionary that was uploaded before the restart is active; a reload from disk replaces it"
        self._events.add(EventKind.RELOAD, EventSeverity.INFO, SERVER, message)
        return prepared

    def replaces(self, from_files: Database) -> bool:
        """Returns whether an upload is active in place of exactly this dictionary."""
        return self._files_hash is not None and self._files_hash == content_hash(from_files)

    def note(self, upload: Upload | None, database: Database, load_files: Callable[[], Database]) -> None:
        """Records that a dictionary has become active, from an upload or from the files."""
        if upload is None:
            self._from_files, self._files_hash = database, None
            self._state.put(_UPLOAD_KEY, None)
            return
        with contextlib.suppress(MdbError):  # only edits after the upload count, so the files are read as they are now
            self._from_files = load_files()
        self._files_hash, options = content_hash(self._from_files), database.origin.options
        # The upload may have inherited these options from an earlier one.
        complete = Upload(system=options.system, gps_time=options.gps_time, header_bytes=options.header_bytes)
        complete.MergeFrom(upload)
        if not upload.options:
            complete.options.extend(FormatOption(name=name, value=value) for name, value in options.options)
        encoded = base64.b64encode(complete.SerializeToString()).decode()
        self._state.put(_UPLOAD_KEY, {"files_hash": self._files_hash, "upload": encoded})


class Reloader:
    """`load` reads the files that the server was started with."""

    def __init__(
        self,
        load: Callable[[], Database],
        settings: Settings,
        processor: Processor,
        activator: Activator,
        alarms: AlarmServer,
        events: EventLog,
        saved_upload: SavedUpload,
    ) -> None:
        self._load, self._processor, self._alarms, self._events = load, processor, alarms, events
        self._settings, self._activator, self._saved_upload = settings, activator, saved_upload
        self._one_at_a_time = threading.Lock()

    def reload(
        self, caller: Caller, upload: Upload | None, allow_errors: bool
    ) -> tuple[str, ActiveDictionary, list[Finding]]:
        """Returns the hash of the previous dictionary, the new dictionary, and its findings."""
        with self._one_at_a_time, self._logging_refusal(caller), quick_thread_switching():
            previous = self._processor.dictionary
            database = self._load() if upload is None else load_upload(upload, previous.database.origin.options)
            findings = self._activate(caller, database, upload, allow_errors)
            return previous.content_hash, self._processor.dictionary, findings

    def reload_files(self, caller: Caller) -> list[Finding]:
        """Reads the files again. If they have not changed, an upload stays: the signal may be for a certificate."""
        with self._one_at_a_time, self._logging_refusal(caller), quick_thread_switching():
            if not self._saved_upload.replaces(database := self._load()):
                return self._activate(caller, database, None, allow_errors=False)
            message = "the uploaded dictionary stays active, because the files have not changed since the upload"
            self._events.add(EventKind.RELOAD, EventSeverity.INFO, SERVER, message)
            return []

    def _activate(self, caller: Caller, database: Database, upload: Upload | None, allow_errors: bool) -> list[Finding]:
        before, prepared = self._processor.prepared, prepare(database, self._processor.config, self._settings)
        findings = [*_findings(prepared), *_root_changes(before, prepared)]
        if not allow_errors:
            _refuse_new_errors(findings, before)
        self._activator.install(prepared)
        self._saved_upload.note(upload, database, self._load)
        old, new = before.dictionary.content_hash, prepared.dictionary.content_hash
        origin = "disk" if upload is None else "an upload"
        message = f"{caller.user} replaced the dictionary {old[:12]} with {new[:12]}, from {origin}"
        self._events.add(EventKind.RELOAD, EventSeverity.INFO, SERVER, message, details={"content_hash": new})
        self._alarms.record(caller, "reload", f"{old} to {new}, from {origin}")
        return findings

    @contextlib.contextmanager
    def _logging_refusal(self, caller: Caller) -> Iterator[None]:
        try:
            yield
        except MdbError as error:
            first = next((f": {found}" for found in error.findings if found.severity is Severity.ERROR), "")
            message = f"a reload by {caller.user} was refused: {error}{first}"
            self._events.add(EventKind.RELOAD, EventSeverity.WARNING, SERVER, message)
            self._alarms.record(caller, "refused reload", f"{error}{first}")
            raise


def _findings(prepared: PreparedDictionary) -> list[Finding]:
    return list(dict.fromkeys([*all_findings(prepared.dictionary.database), *prepared.findings]))


def _root_changes(before: PreparedDictionary, after: PreparedDictionary) -> Iterator[Finding]:
    """With no root configured it is the first container, so an edit can change it and make every value wrong."""
    for stream, old in before.decoders.items():
        new = after.decoders[stream]
        if old and new is None:
            raise MdbError(f"the dictionary has no containers, so the stream {stream} could not be decoded")
        if old and new and old.full.root.rpartition("/")[2] != new.full.root.rpartition("/")[2]:
            yield Finding(
                code="service-root-changed",
                severity=Severity.ERROR,
                item=new.full.root,
                message=f"packets of the stream {stream} would start here, and no longer in {old.full.root}",
                advice="if that is meant, allow errors or restart the server",
            )


def _refuse_new_errors(findings: list[Finding], before: PreparedDictionary) -> None:
    """Refuses only new errors. Real dictionaries have old faults, which must not block a correction."""
    errors = [finding for finding in findings if finding.severity is Severity.ERROR]
    known = {(finding.code, finding.item, finding.message) for finding in (_findings(before) if errors else ())}
    if new := [finding for finding in errors if (finding.code, finding.item, finding.message) not in known]:
        raise MdbError("the dictionary has errors that the active one does not, so nothing was changed", new)
