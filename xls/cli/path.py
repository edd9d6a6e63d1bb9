"""`xls path`."""

from xls.cli.changes import show_entry
from xls.cli.parameters import Env, Json, OneSpec
from xls.cli.session import find_entry, open_home


def command(spec: OneSpec, env: Env = None, json: Json = False) -> None:
    """Print the folder of an entry in the store.

    Example: xls path gcc@15
    """
    show_entry(find_entry(open_home(), spec, env), as_json=json)
