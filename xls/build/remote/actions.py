"""An action is one command on a worker. This looks its result up, or runs it and waits."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from google.protobuf.message import DecodeError

from xls.build.remote.blobs import Blob, Sealed
from xls.build.remote.connection import Connection, Refusal, StatusCode, check, refusal_of
from xls.build.remote.protocol import OperationsStub, api, grpc, operations, services
from xls.build.remote.server import Server
from xls.build.remote.storage import Storage
from xls.fs.process import ended_by
from xls.model.errors import Code, XlsError
from xls.model.value import Value

_CANCEL_TIMEOUT = 1.5


class Action(Value, frozen=True):
    digest: api.Digest
    blobs: Mapping[str, Blob]
    """All that the server needs in order to run it."""

    @classmethod
    def of(cls, words: Sequence[str], inputs: Sealed, output: str, server: Server) -> Self:
        platform = api.Platform()
        for name, value in server.properties:
            platform.properties.add(name=name, value=value)
        # Servers before version 2.2 of the protocol read the output or the platform from the
        # fields that later ones have replaced, so both are filled.
        command = api.Command(
            arguments=words, output_paths=[output], output_files=[output], platform=platform
        )
        command_blob = Blob.of(command.SerializeToString(deterministic=True))
        action = api.Action(
            command_digest=command_blob.digest,
            input_root_digest=inputs.listing.digest,
            platform=platform,
        )
        own = Blob.of(action.SerializeToString(deterministic=True))
        return cls(own.digest, {**inputs.blobs, command_blob.hash: command_blob, own.hash: own})


def cached_result(connection: Connection, action: Action) -> api.ActionResult | None:
    """What the action gave before. Some servers remember failures too; those do not count."""
    cache = services.ActionCacheStub(connection.channel)
    request = api.GetActionResultRequest(
        instance_name=connection.server.instance, action_digest=action.digest
    )

    def attempt() -> api.ActionResult | None:
        try:
            result: api.ActionResult = cache.GetActionResult(request, **connection.options())
        except grpc.RpcError as error:
            if error.code() in (StatusCode.NOT_FOUND, StatusCode.UNIMPLEMENTED):
                return None
            raise
        return None if result.exit_code else result

    return connection.retrying(attempt)


class Execution:
    """One run of an action, which outlasts a lost connection but not an interruption."""

    def __init__(self, storage: Storage, action: Action, label: str) -> None:
        self._connection, self._storage = storage.connection, storage
        self._action, self._label = action, label
        self._service = services.ExecutionStub(self._connection.channel)
        self._operation = ""
        """The server's name for the run, while that goes on."""
        self._updates: Any = None
        self._doing = ""
        self._resumed = 0
        self._sent_again = False

    def result(self) -> api.ActionResult:
        with ended_by(self._stop):
            try:
                self._storage.upload(self._action.blobs, self._label)
                return self._connection.retrying(self._attempt, progress=lambda: self._resumed)
            except DecodeError as error:
                raise self._connection.malformed("an answer that cannot be read") from error
            finally:
                self._cancel()

    def _attempt(self) -> api.ActionResult:
        try:
            response = self._follow()
            self._check_time(response)
            check(response.status)
        except (grpc.RpcError, Refusal) as error:
            code = refusal_of(error).code
            if code == StatusCode.NOT_FOUND and self._operation:
                self._operation = ""
                raise Refusal(StatusCode.ABORTED, "it has forgotten the build") from error
            if code == StatusCode.FAILED_PRECONDITION and not self._sent_again:
                self._sent_again = True  # The server may have dropped an input meanwhile.
                self._storage.upload(self._action.blobs, self._label, recheck=True)
                return self._attempt()
            raise
        return response.result

    def _check_time(self, response: api.ExecuteResponse) -> None:
        if response.status.code == StatusCode.DEADLINE_EXCEEDED.value[0]:
            cause = f"{self._label} took longer than {self._connection.server} allows"
            remedy = "have its administrator raise the limit, or build here with `--remote off`"
            raise XlsError(Code.REMOTE_REFUSED, cause, remedy)

    def _open(self) -> Iterator[operations.Operation]:
        server = self._connection.server
        if self._operation:
            waiting = api.WaitExecutionRequest(name=self._operation)
            self._updates = self._service.WaitExecution(waiting, metadata=server.headers)
        else:
            request = api.ExecuteRequest(
                instance_name=server.instance,
                action_digest=self._action.digest,
                skip_cache_lookup=True,
            )
            self._updates = self._service.Execute(request, metadata=server.headers)
        yield from self._updates

    def _follow(self) -> api.ExecuteResponse:
        resuming = bool(self._operation)
        for update in self._open():
            if update.done:
                self._operation = ""
                check(update.error)
                if not update.HasField("response"):
                    raise self._connection.malformed("a finished build with no result")
                return api.ExecuteResponse.FromString(update.response.value)
            self._operation = update.name
            self._resumed += resuming
            self._connection.check_stopped()
            self._show(update)
        raise Refusal(StatusCode.UNAVAILABLE, "it hung up before the build had ended")

    def _show(self, update: operations.Operation) -> None:
        stage = api.ExecuteOperationMetadata.FromString(update.metadata.value).stage
        doing = "waiting for a worker of" if stage == api.ExecutionStage.QUEUED else "running on"
        if doing != self._doing:
            self._doing = doing
            self._connection.report.step(f"{self._label}: {doing} {self._connection.server}")

    def _stop(self) -> None:
        self._connection.stopped.set()
        self._cancel()

    def _cancel(self) -> None:
        name, self._operation = self._operation, ""
        if name:
            with suppress(grpc.RpcError):
                OperationsStub(self._connection.channel).CancelOperation(
                    operations.CancelOperationRequest(name=name),
                    metadata=self._connection.server.headers,
                    timeout=_CANCEL_TIMEOUT,
                )
        if self._updates:
            self._updates.cancel()
