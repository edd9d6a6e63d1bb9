"""Reading YAML that people write, in which a few aliases can stand for gigabytes."""

from pathlib import Path
from typing import Any

import yaml

from xls.fs.document_limits import MAX_BYTES, MAX_DEPTH, check_number, past_limit, too_deep
from xls.fs.documents import decode_text
from xls.model.errors import Code, XlsError
from xls.model.report import size_text


def parse_yaml(data: bytes, path: Path) -> Any:
    # A comment may be in a legacy code page, whose bytes YAML would refuse.
    text = decode_text(data, path).encode(errors="replace").decode()
    try:
        loader = yaml.SafeLoader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        _check_expanded(root, path)
        return loader.construct_document(root)
    except RecursionError:
        raise too_deep(path) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        # YAML's own message quotes the line, which may hold a password.
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        remedy = "correct it; YAML is indented with spaces, not tabs"
        raise XlsError(Code.BAD_FILE, f"{path} is not valid YAML{where}", remedy) from None


def _check_expanded(root: yaml.Node, path: Path) -> None:
    size, waiting = 0, [(root, 0)]
    while waiting:
        node, depth = waiting.pop()
        size += len(node.value)  # Characters, items or pairs.
        if depth > MAX_DEPTH:
            raise too_deep(path)
        if size > MAX_BYTES:
            raise past_limit(path, f"has aliases that expand to more than {size_text(MAX_BYTES)}")
        if isinstance(node, yaml.MappingNode):
            waiting += [(item, depth + 1) for pair in node.value for item in pair]
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(item, depth + 1) for item in node.value]
        elif node.tag.endswith((":int", ":float")):
            check_number(node.value, path)
