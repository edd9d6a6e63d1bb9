"""The Remote Execution server that a command's builds share. It is reached when one needs it."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from xls.build.executor import Executor
from xls.build.remote.server import Server
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.store.entry import Entry
from xls.store.transaction import Transaction

if TYPE_CHECKING:
    from xls.build.remote.executor import Cluster


class RemoteFarm:
    helpers: tuple[str, ...] = ("deb:busybox-static", "deb:bubblewrap")

    def __init__(self, server: Callable[[], Server], platform: Platform, *, offline: bool) -> None:
        self._server, self._platform, self._offline = server, platform, offline
        self._lock = threading.Lock()
        self._clusters: dict[Transaction, Cluster] = {}
        self._failures: dict[Transaction, XlsError] = {}

    def executor(
        self,
        transaction: Transaction,
        stored_tool: Callable[[str], Entry],
        jobs: int,
        *,
        afresh: bool,
        whole: bool,
    ) -> Executor:
        cluster = self._cluster(transaction, stored_tool)
        from xls.build.remote.executor import RemoteExecutor

        return RemoteExecutor(cluster, jobs, afresh=afresh, whole=whole)

    def _cluster(self, transaction: Transaction, stored_tool: Callable[[str], Entry]) -> "Cluster":
        """It keeps files in the transaction's folder, and so serves that transaction alone."""
        with self._lock:
            if transaction in self._failures:  # The builds that waited need not each try again.
                raise self._failures[transaction]
            if transaction not in self._clusters:
                try:
                    self._clusters[transaction] = self._open(transaction, stored_tool)
                except XlsError as error:
                    self._failures[transaction] = error
                    raise
            return self._clusters[transaction]

    def _open(self, transaction: Transaction, stored_tool: Callable[[str], Entry]) -> "Cluster":
        server, store = self._server(), transaction.store
        if self._offline:
            cause = f"xls is offline, and so cannot build on {server}"
            raise XlsError(Code.OFFLINE, cause, "go online, or build here with `--remote off`")
        try:
            from xls.build.remote.connection import Connection
            from xls.build.remote.executor import Cluster
        except ImportError as error:
            remedy = "install xls with its remote extra, or build here with `--remote off`"
            raise XlsError(Code.NO_REMOTE, "this xls has no gRPC client", remedy) from error
        connection = Connection(server, store.report)
        busybox, bubblewrap = map(stored_tool, self.helpers)
        return Cluster(
            connection, store, self._platform, transaction.scratch(), busybox, bubblewrap
        )
