"""What `xls install` does, apart from its flags."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

from xls.cli.changes import hint_at_use, show_change
from xls.cli.session import console, open_home, open_project
from xls.operations.requests import is_archive, read_requests
from xls.sources.roster import parse_spec
from xls.store.transaction import Transaction


def in_environment(
    texts: Sequence[str],
    name: str | None,
    prefer: Sequence[str],
    plugins: Sequence[str] = (),
    *,
    dry_run: bool,
    json: bool,
) -> None:
    from xls.operations.install import install, plan_install

    home = open_home()
    env, sources = home.envs.target(name), home.sources
    keys = [parse_spec(one).key for one in prefer]
    if dry_run:
        from xls.cli.forecast import show_forecast

        with console.working("planning"):
            specs = read_requests(texts, sources, None, plugins)
            updates = plan_install(specs, env, sources, prefer=keys)
        show_forecast([update.plan for update in updates], sources, as_json=json)
        return
    is_new = name and not env.exists()
    with console.working("installing"), Transaction(home.store) as transaction:
        specs = read_requests(texts, sources, transaction, plugins)
        change = install(
            specs, env, envs=home.envs, sources=sources, transaction=transaction, prefer=keys
        )
    if is_new:
        console.step(f"created the environment {change.env}")
    show_change(home, change, as_json=json)
    hint_at_use(home, change)


def in_project(
    texts: Sequence[str],
    plugins: Sequence[str] = (),
    *,
    as_dev: bool,
    with_dev: bool,
    locked: bool,
    dry_run: bool,
    json: bool,
) -> None:
    """`texts` are the SPECs to save in it."""
    from xls.operations.project import plan_project, register
    from xls.operations.version_files import as_far_as_offered
    from xls.project.edit import adding

    project = open_project(create=bool(texts))
    home = open_home(project=project)
    sources, change = home.sources, None
    opening = nullcontext() if dry_run else Transaction(home.store)
    with console.working("planning" if dry_run else "installing"), opening as transaction:
        if specs := read_requests(texts, sources, transaction, plugins):
            files = {
                read_requests([text], sources, None)[0].key: os.path.relpath(text, project.folder)
                for text in filter(is_archive, texts)
            }
            project = adding(
                project,
                specs,
                home.target,
                parse_spec,
                dev=as_dev,
                falls_to=sources.falls_to,
                files=files,
            )
        planning = partial(plan_project, sources=sources, locked=locked, dev=with_dev)
        project, (resolution, plan) = as_far_as_offered(project, sources, planning)
        if transaction:
            change = register(project, resolution, plan, home.envs, sources, transaction)
    if change:
        show_change(home, change, as_json=json)
        hint_at_use(home, change)
    else:
        from xls.cli.forecast import show_forecast

        lock_changes = [one.text for one in resolution.changes if not one.is_part]
        show_forecast([plan], sources, lock_changes, as_json=json)
    project.require_honoured()
