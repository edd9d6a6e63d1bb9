"""A program: pip, choosing for another Python, and never running the code of a package.

No public interface of pip or uv gives an sdist without building it, and pip's takes markers from
the Python that it runs on. So this extends pip's own classes, for the one series of pip that
pyproject.toml allows. The variable XLS_PIP holds, as JSON, the arguments of `Command`.
"""

import json
import logging
import os
import re
import shutil
import sys
from datetime import datetime
from optparse import Values
from pathlib import Path
from typing import Any

from pip._internal import exceptions
from pip._internal.cli import cmdoptions
from pip._internal.cli.req_command import parse_constraint_files
from pip._internal.commands.download import DownloadCommand
from pip._internal.index.collector import CollectedSources, LinkCollector, logger
from pip._internal.index.package_finder import PackageFinder
from pip._internal.metadata import get_metadata_distribution
from pip._internal.models.index import PyPI
from pip._internal.models.link import Link
from pip._internal.models.wheel import Wheel
from pip._internal.network.download import Downloader
from pip._internal.operations.prepare import get_file_url, get_http_url
from pip._internal.utils.hashes import Hashes
from pip._vendor.packaging import markers
from pip._vendor.packaging.utils import canonicalize_name

_OWN_RUNS = {
    **dict.fromkeys(["quiet", "verbose", "debug_mode", "require_venv", "require_hashes"], 0),
    **dict.fromkeys(["ignore_dependencies", "only_dependencies", "ignore_requires_python"], 0),
    **dict.fromkeys(["requirements", "requirements_from_scripts", "dependency_groups"], ()),
    **dict.fromkeys(["python", "log", "abis", "platforms"], None),
}
"""Settings that are about the user's own runs of pip, and not about where packages are."""
_UNSOLVABLE = (
    exceptions.DistributionNotFound,
    exceptions.UnsupportedPythonVersion,
    exceptions.UnsupportedWheel,
)
answer: dict[str, Any] = {}  # The fields of `pip.Answer`.


class Collector(LinkCollector, logging.Handler):
    """It listens to pip's log, since pip tells nobody else of an index that it cannot read."""

    def __init__(self, usual: LinkCollector, uv: dict[str, Any]) -> None:
        LinkCollector.__init__(self, usual.session, usual.search_scope)
        logging.Handler.__init__(self)
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)
        self._uv = uv

    def emit(self, record: logging.LogRecord) -> None:
        if not (
            str(record.msg).startswith("Could not fetch URL") and isinstance(record.args, tuple)
        ):
            return
        link, reason = record.args
        assert isinstance(link, Link)
        # pip gives up on a server's own errors after some retries, and then has no response.
        status = re.search(r"^(\d{3}) \w+ Error|too many (\d{3}) error", str(reason))
        ignored = [404]
        for index, codes in self._uv["ignored_statuses"].items():
            ignored += codes if is_on(link, index) else []
        if not status or int(status[1] or status[2]) not in ignored:
            answer["unreachable"] = f"{link}: {reason}"
            if any(is_on(link, index) for index in self._uv["indexes"]):
                raise exceptions.CommandError("as with uv, no other index answers in its place")

    def collect_sources(self, *words: Any, **options: Any) -> CollectedSources:
        """As with uv, the first of its further indexes that has a project is the only one asked."""
        found = super().collect_sources(*words, **options)
        pages = [(source, source.link) for source in found.index_urls if source and source.link]
        for index in self._uv["indexes"] if self._uv["strategy"] == "first-index" else ():
            for source, link in pages:
                if is_on(link, index) and self.fetch_response(link):
                    return found._replace(index_urls=[source])
        return found


def is_on(page: Link, index: str) -> bool:
    """Whether it is a project's page there. One index may lie below another."""
    return page.url.rstrip("/").rpartition("/")[0] == index.rstrip("/")


class Command(DownloadCommand):
    """`folder` has the metadata of each known sdist under its name, and gets the `files`."""

    def __init__(self, action: str, folder: str, uv: dict[str, Any], target_markers: Any) -> None:
        super().__init__("install", "")  # The name chooses the section of pip.conf.
        self._action, self._folder = action, Path(folder)
        self._uv, self._markers = uv, target_markers

    def parse_args(self, args: list[str]) -> tuple[Values, list[str]]:
        self.parser.set_defaults(index_url="")
        options = self.parser.get_default_values()
        vars(options).update(_OWN_RUNS)
        options.extra_index_urls[:0] = self._uv["indexes"]
        options.find_links[:0] = self._uv["find_links"]
        options.trusted_hosts[:0] = self._uv["insecure_hosts"]
        if not options.index_url:
            options.index_url = self._uv["default"] or PyPI.simple_url
            options.no_index = options.no_index or self._uv["no_index"]
        if self._action == "fetch":  # What is pinned has been chosen already.
            options.uploaded_prior_to, self._uv["cutoffs"] = None, {}
        return self.parser.parse_args(args, options)

    def run(self, options: Values, args: list[str]) -> int:
        try:
            if self._action == "resolve":
                return self._resolve(options, args)
            Wheel.supported = lambda *_: True  # type: ignore[method-assign]
            session = self.get_default_session(options)
            finder = self._build_package_finder(options, session, ignore_requires_python=True)
            # A file of constraints may name indexes, and the addresses of files.
            constraints = parse_constraint_files(options.constraints, finder, options, session)
            if self._action == "fetch":
                links = [one.link for one in constraints if one.link]
                self._fetch(finder, Downloader(session, "off"), args, links)
            else:
                answer["listed"] = [
                    [str(one.version), one.link.filename, one.link.is_yanked]
                    for one in finder.find_all_candidates(args[0])
                ]
            return 0
        except _UNSOLVABLE:
            answer["unsolvable"] = True
            raise
        except exceptions.HashError as error:
            link = error.req and error.req.link
            answer["replaced"] = [link.filename if link else "a file"]
            raise

    def _build_package_finder(self, *words: Any, **options: Any) -> PackageFinder:
        finder = super()._build_package_finder(*words, **options)
        finder._link_collector = Collector(finder._link_collector, self._uv)
        find = finder.find_all_candidates
        finder.find_all_candidates = lambda project_name: [  # type: ignore[method-assign]
            one for one in find(project_name) if self._is_old_enough(project_name, one.link)
        ]
        return finder

    def _is_old_enough(self, project: str, link: Link) -> bool:
        """As with uv, a file is left out if its index does not tell its age."""
        cutoffs, page = self._uv["cutoffs"], Link(str(link.comes_from))
        keys = [canonicalize_name(project), *(key for key in cutoffs if is_on(page, key)), ""]
        time = next((cutoffs[key] for key in keys if key in cutoffs), "")
        if not time or link.is_file:
            return True
        if link.upload_time and link.upload_time < datetime.fromisoformat(time):
            return True
        answer["too_new"] = project
        return False

    def _fetch(
        self, finder: PackageFinder, downloader: Downloader, wanted: list[str], links: list[Link]
    ) -> None:
        """Each is PROJECT/FILE/SHA-256. Several places may have a file of one name."""
        (self._folder / "files").mkdir()
        links += map(Link, (self._folder / "addresses").read_text(encoding="utf-8").split())
        for project, name, sha256 in (one.split("/") for one in wanted):
            for link in [*links, *(one.link for one in finder.find_all_candidates(project))]:
                if link.filename == name or link.hash == sha256:
                    try:
                        file = download(link, downloader, Hashes({"sha256": [sha256]}))
                    except exceptions.HashMismatch:
                        answer.setdefault("replaced", []).append(name)
                    else:
                        shutil.copy(file, self._folder / "files" / name)
                        break

    def _resolve(self, options: Values, args: list[str]) -> int:
        environment = markers.default_environment() | self._markers
        markers.default_environment = environment.copy
        # pip forbids sdists for another platform, since it would build them for this one.
        cmdoptions.check_dist_restriction = lambda *_: None
        return super().run(options, args)

    def make_requirement_preparer(self, **options: Any) -> Any:  # type: ignore[override]
        """pip is given the metadata of a known sdist, and ends at any other."""
        preparer: Any = super().make_requirement_preparer(**options)
        prepare_wheel = preparer.prepare_linked_requirement

        def prepare(need: Any, **more: Any) -> Any:
            if need.link.is_wheel:
                return prepare_wheel(need, **more)
            if need.original_link or need.link.is_vcs or need.link.is_existing_dir():
                answer["by_address"] = need.name or "a package"
                raise exceptions.CommandError("no source is taken from an address")
            need.local_file_path = download(need.link, preparer._download, need.link.as_hashes())
            known = self._folder / need.link.filename
            if not known.exists():
                answer["sdist"] = str(shutil.copy(need.local_file_path, known))
                raise exceptions.CommandError("an sdist must be built")
            return get_metadata_distribution(known.read_bytes(), known.name, need.name)

        preparer.prepare_linked_requirement = prepare
        return preparer


def download(link: Link, downloader: Downloader, hashes: Hashes) -> str:
    if link.is_file:
        return get_file_url(link, hashes=hashes).path
    return get_http_url(link, downloader, hashes=hashes).path


if __name__ == "__main__":
    action, folder, *more = json.loads(os.environ.pop("XLS_PIP"))
    status = Command(action, folder, *more).main(sys.argv[1:])
    Path(folder, "answer").write_text(json.dumps(answer))
    sys.exit(status)
