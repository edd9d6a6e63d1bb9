"""Removing all of xls from a home, and nothing else."""

from contextlib import suppress

from xls.config import FILE
from xls.fs.files import children, remove_tree
from xls.home import Home
from xls.store.collector import Collector
from xls.store.registration import FOLDER, register
from xls.system import services
from xls.system.mounts import Mounts


def erase(home: Home) -> None:
    store, envs = home.store, home.envs
    if not store.state.is_dir():
        return
    home.prepare()
    with store.collector_lock(shared=False), envs.lock():
        if home.is_system:
            from xls.workflows.system import Machine

            Mounts(store).unmount()
            if folder := Machine.of(home).unit_folder:
                services.apply({}, home.path / folder)
            for name in ("boot", "images", FOLDER):
                remove_tree(home.path / name)
        for env in envs.named():
            env.delete()
        envs.shims.remove(envs.shims.names(), even_if_on_path=True)
        Collector(store, ()).collect()
        register(store, (), only=True)
        for path in ("db/data.mdb", "cache/xls", FILE):
            remove_tree(home.path / path)
    remove_tree(store.state)
    shared = (home.path / name for name in ("objects", "store", "db", "envs", "shims", "cache"))
    for folder_path in (*children(home.path / "objects"), *shared, home.path):
        with suppress(OSError):  # Not empty: the rest is another's.
            folder_path.rmdir()
