"""The environments of `xls run` for a home that cannot be written."""

import os

from xls.envs.environment import HOME_LINK, Environment
from xls.envs.generation import RECORD, Contents
from xls.fs.files import remove_tree
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError
from xls.model.names import LAUNCHER
from xls.store import programs
from xls.store.readers import folder_outside
from xls.store.store import Store


def environment_outside(store: Store, key: str, contents: Contents) -> Environment:
    folder = folder_outside(store)
    if os.statvfs(folder).f_flag & os.ST_NOEXEC:
        cause = f"the home is read-only, and programs cannot run in {folder.parent} either"
        raise XlsError(Code.READ_ONLY_HOME, cause, "set TMPDIR to a folder that is not noexec")
    env = Environment(key, folder / key, store)
    with locked(folder / "envs.lock", store.report, purpose="environments"):
        # A run may have been killed, and the host clears old files out of temporary folders.
        needed = (env.folder / HOME_LINK, env.current / RECORD, env.current / "table")
        if not all(path.exists() for path in needed):
            remove_tree(env.folder)
            env.switch(env.add(contents, "run"))
        programs.place(LAUNCHER, env.folder)
    return env
