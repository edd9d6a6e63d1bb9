"""`machine.json`: the options that `system activate` and `system mount` remember."""

from xls.fs.documents import decode_record, encode_record
from xls.fs.files import write_atomically
from xls.model.value import Value
from xls.store.store import Store

FORMAT = 1


class Machine(Value, frozen=True):
    """A rollback, and the activation after a boot, use these again."""

    format: int
    init: str = ""
    unit_folder: str = ""
    kernel: str = ""
    keys: tuple[str, ...] = ()

    @classmethod
    def of(cls, store: Store) -> "Machine":
        path = store.state / "machine.json"
        if not path.exists():
            return cls(FORMAT)
        return decode_record(path.read_bytes(), cls, path, known=FORMAT, remedy="delete it")

    def save(self, store: Store) -> None:
        write_atomically(store.state / "machine.json", encode_record(self))
