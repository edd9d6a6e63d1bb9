"""The server's content-addressed storage: sending what it lacks, and fetching results."""

import functools
import hashlib
import posixpath
import re
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from xls.archives.limits import MAX_BYTES
from xls.build.remote.blobs import Blob
from xls.build.remote.connection import Connection, Refusal, StatusCode, check
from xls.build.remote.protocol import ByteStreamStub, api, grpc, services, streams
from xls.fs.parallel import in_parallel
from xls.model.report import Advance, counted

_CHUNK = 1 << 20
_BATCH = 3 << 20
"""gRPC servers take no message of over 4 MiB, unless they are told to."""
_FRAMING = 128
"""What a blob adds to a batch besides its content, at most."""
_DIGESTS_AT_ONCE = 10_000
_TRANSFERS = 4


class Gone(Exception):
    """The server no longer has a blob."""


class Storage:
    def __init__(self, connection: Connection) -> None:
        self.connection, self._instance = connection, connection.server.instance
        self._batches = services.ContentAddressableStorageStub(connection.channel)
        self._streams = ByteStreamStub(connection.channel)
        stated = connection.capabilities.cache_capabilities.max_batch_total_size_bytes
        self._batch_size = min(stated or _BATCH, _BATCH)
        self._present: set[str] = set()
        self._turn = threading.Lock()

    def upload(self, blobs: Mapping[str, Blob], label: str, *, recheck: bool = False) -> None:
        """Builds take turns, so that the tools which they share are sent once. With `recheck`,
        the server is asked again about what it was known to have."""
        with self._turn:
            if recheck:
                self._present.clear()
            unknown = [one for one in blobs.values() if one.size and one.hash not in self._present]
            missing = self._missing(unknown)
            total = sum(blob.size for blob in missing)
            label = f"{label}: sending {counted(len(missing), 'file')}"
            with self.connection.report.progress(label, total, in_bytes=True) as advance:
                send = functools.partial(self._send, advance=advance)
                in_parallel(send, list(self._grouped(missing)), jobs=_TRANSFERS)
            self._present.update(blobs)

    def _missing(self, blobs: Sequence[Blob]) -> list[Blob]:
        lacking: set[str] = set()
        for start in range(0, len(blobs), _DIGESTS_AT_ONCE):
            digests = [blob.digest for blob in blobs[start : start + _DIGESTS_AT_ONCE]]
            request = api.FindMissingBlobsRequest(
                instance_name=self._instance, blob_digests=digests
            )
            answer = self.connection.call(self._batches.FindMissingBlobs, request)
            lacking.update(digest.hash for digest in answer.missing_blob_digests)
        return [blob for blob in blobs if blob.hash in lacking]

    def _is_large(self, blob: Blob) -> bool:
        return blob.size + _FRAMING > min(self._batch_size, _CHUNK)

    def _grouped(self, blobs: Sequence[Blob]) -> Iterator[list[Blob]]:
        """Each large blob by itself, and the small ones in batches."""
        batch: list[Blob] = []
        size = 0
        for blob in blobs:
            if self._is_large(blob):
                yield [blob]
                continue
            if size + blob.size + _FRAMING > self._batch_size:
                yield batch
                batch, size = [], 0
            batch.append(blob)
            size += blob.size + _FRAMING
        if batch:
            yield batch

    def _send(self, group: Sequence[Blob], advance: Advance) -> None:
        if self._is_large(group[0]):
            self._stream(group[0])
        else:
            self._batch(group)
        advance(sum(blob.size for blob in group))

    def _batch(self, blobs: Sequence[Blob]) -> None:
        request = api.BatchUpdateBlobsRequest(instance_name=self._instance)
        for blob in blobs:
            with blob.open() as stream:
                request.requests.add(digest=blob.digest, data=stream.read())

        def attempt() -> None:
            options = self.connection.options(self._batch_size)
            for response in self._batches.BatchUpdateBlobs(request, **options).responses:
                check(response.status)

        self.connection.retrying(attempt)

    def _stream(self, blob: Blob) -> None:
        def attempt() -> None:
            name = self._resource(f"uploads/{uuid.uuid4()}/blobs/{blob.hash}/{blob.size}")
            options = self.connection.options(blob.size)
            answer = self._streams.Write(_pieces(blob, name), **options)
            if answer.committed_size != blob.size:
                raise Refusal(StatusCode.ABORTED, "it kept only a part of a file")

        self.connection.retrying(attempt)

    def _resource(self, name: str) -> str:
        return posixpath.join(self._instance, name)

    def download(self, digest: api.Digest, to: Path) -> None:
        """Write a blob to `to`, going on where a lost connection left off. Raises `Gone`."""
        connection, size = self.connection, digest.size_bytes
        if not (re.fullmatch("[0-9a-f]{64}", digest.hash) and 0 <= size <= MAX_BYTES):
            raise connection.malformed("a digest that is not a SHA-256 and a size")
        name, hasher = self._resource(f"blobs/{digest.hash}/{size}"), hashlib.sha256()
        wrong = connection.malformed(f"a file that does not match its digest, {digest.hash}")

        def attempt() -> None:
            request = streams.ReadRequest(resource_name=name, read_offset=file.tell())
            try:
                for piece in self._streams.Read(request, **connection.options(size)):
                    connection.check_stopped()
                    if file.tell() + len(piece.data) > size:
                        raise wrong
                    hasher.update(piece.data)
                    file.write(piece.data)
            except grpc.RpcError as error:
                if error.code() == StatusCode.NOT_FOUND:
                    raise Gone from error
                if file.tell() < size:
                    raise

        with to.open("wb") as file:
            if size:
                connection.retrying(attempt, progress=file.tell)
            if file.tell() != size or hasher.hexdigest() != digest.hash:
                raise wrong


def _pieces(blob: Blob, name: str) -> Iterator[streams.WriteRequest]:
    with blob.open() as stream:
        for offset in range(0, blob.size, _CHUNK):
            yield streams.WriteRequest(
                resource_name=name,
                write_offset=offset,
                data=stream.read(_CHUNK),
                finish_write=offset + _CHUNK >= blob.size,
            )
