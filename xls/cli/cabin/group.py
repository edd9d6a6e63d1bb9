"""`xls cabin`, with all its verbs."""

from xls.cli.cabin import project, registries
from xls.cli.cabin.flags import group

__all__ = ["group", "project", "registries"]
