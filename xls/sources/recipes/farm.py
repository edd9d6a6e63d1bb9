"""The Remote Execution server that a command's builds share, if the user has named one."""

import threading
from typing import TYPE_CHECKING

from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.sources.base import Context
from xls.store.transaction import Transaction

if TYPE_CHECKING:
    from xls.build.remote.executor import Cluster

_WORKER_TOOLS = ("deb:busybox-static", "deb:bubblewrap")


class Farm:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._lock = threading.Lock()
        self._clusters: dict[Transaction, Cluster] = {}
        self._failures: dict[Transaction, XlsError] = {}

    @property
    def address(self) -> str:
        """Empty if builds run on this machine."""
        given = self._context.build.remote
        address = self._context.config.settings.build.remote if given is None else given
        return "" if address == "off" else address

    def cluster(self, transaction: Transaction) -> "Cluster":
        """It keeps files in the transaction's folder, and so serves that transaction alone."""
        with self._lock:
            if transaction in self._failures:  # The builds that waited need not each try again.
                raise self._failures[transaction]
            if transaction not in self._clusters:
                try:
                    self._clusters[transaction] = self._open(transaction)
                except XlsError as error:
                    self._failures[transaction] = error
                    raise
            return self._clusters[transaction]

    def _open(self, transaction: Transaction) -> "Cluster":
        from xls.build.remote.server import Server

        context, settings = self._context, self._context.config.settings.build
        server = Server.parse(
            self.address,
            instance=settings.instance,
            headers=settings.headers,
            ca_file=settings.ca_file,
            properties=settings.platform,
        )
        if context.cache.offline:
            cause = f"xls is offline, and so cannot build on {server}"
            raise XlsError(Code.OFFLINE, cause, "go online, or build here with `--remote off`")
        try:
            from xls.build.remote.connection import Connection
            from xls.build.remote.executor import Cluster
        except ImportError as error:
            remedy = "install xls with its remote extra, or build here with `--remote off`"
            raise XlsError(Code.NO_REMOTE, "this xls has no gRPC client", remedy) from error
        connection = Connection(server, context.store.report)
        busybox, bubblewrap = context.stored_tools([Spec.parse(one) for one in _WORKER_TOOLS])
        return Cluster(
            connection, context.store, context.target, transaction.scratch(), busybox, bubblewrap
        )
