"""Removing all of xls from a home, and nothing else."""

from contextlib import suppress

from xls.config import FILE
from xls.envs.environments import Environments
from xls.fs.files import children, remove_tree
from xls.model.names import GLOBAL_FOLDER, RUNTIME_FOLDER
from xls.store.collector import Collector
from xls.store.registration import FOLDER, register
from xls.store.setup import prepare
from xls.store.store import Store
from xls.system import services
from xls.system.machine import Machine
from xls.system.mounts import Mounts


def erase(store: Store, envs: Environments) -> None:
    if not store.state.is_dir():
        return
    prepare(store)
    with store.collector_lock(shared=False), envs.lock():
        if store.fixed:
            Mounts(store).unmount()
            if folder := Machine.of(store).unit_folder:
                services.apply({}, store.home / folder)
            for name in ("boot", "images", FOLDER):
                remove_tree(store.home / name)
        for env in envs.named():
            env.delete()
        envs.shims.remove(envs.shims.names(), even_if_on_path=True)
        Collector(store, ()).collect()
        register(store, (), only=True)
        for path in ("db/data.mdb", "cache/xls", FILE, GLOBAL_FOLDER, f"store/{RUNTIME_FOLDER}"):
            remove_tree(store.home / path)
    remove_tree(store.state)
    shared = (store.home / name for name in ("objects", "store", "db", "envs", "shims", "cache"))
    for folder_path in (*children(store.home / "objects"), *shared, store.home):
        with suppress(OSError):  # Not empty: the rest is another's.
            folder_path.rmdir()
