"""Showing a plan, for `xls install --dry-run`."""

from collections.abc import Sequence

from msgspec.structs import asdict

from xls.cli.output import show_json, show_table
from xls.cli.session import console
from xls.install.forecast import Prospect, forecast
from xls.install.plan import Plan
from xls.model.report import size_text
from xls.sources.registry import Sources


def show_forecast(
    plans: Sequence[Plan], sources: Sources, lock_changes: Sequence[str] = (), *, as_json: bool
) -> None:
    steps = forecast(plans, sources)
    total = sum(step.download or 0 for step in steps)
    if as_json:
        show_json({"steps": list(map(asdict, steps)), "download": total, "lock": lock_changes})
        return
    show_table(("package", "step", "download", "from"), list(map(_row, steps)))
    for change in lock_changes:
        console.step(f"xls.lock: would {change}")
    unknown = ", besides files whose sizes their sources do not tell"
    besides = unknown if any(step.download is None for step in steps) else ""
    console.step(f"{size_text(total)} to download{besides}; nothing was installed")


def _row(step: Prospect) -> tuple[str, ...]:
    action = f"{step.action} if needed" if step.helper else step.action
    size = (
        "unknown" if step.download is None else size_text(step.download) if step.download else "-"
    )
    return f"{step.name}@{step.version}", action, size, step.source
