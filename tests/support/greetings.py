"""A whole source in one module: archives on a web server, listed in its `index.json`.

Run as a program, this is xls with that source registered.
"""

import json
import os

from xls.cli.main import main
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact, Checksum
from xls.model.pins import Pin
from xls.model.specs import Spec, Words
from xls.model.versions import Range
from xls.net import http
from xls.prefix.ingest import lay_out
from xls.prefix.layout import Package
from xls.sources import roster
from xls.sources.abilities import Summary
from xls.sources.base import Source


def named(written, versions=None, digest=""):
    """Its names may be `OWNER/NAME`, which the store cannot have."""
    allowed = Range() if versions is None else Range.parse(versions)
    return Spec(written.replace("/", "+"), allowed, "hi", digest, spelling=written)


class Greeting(Pin, frozen=True, tag="greeting"):
    from_registry = True

    file: str
    checksum: Checksum
    size: int

    def scheme(self):
        return "hi"

    def package_called(self, name):
        return named(name.replace("+", "/"))


class GreetingSource(Source):
    name = "greetings"
    scheme = "hi"
    pins = (Greeting,)
    revision = int(os.environ.get("GREETINGS_REVISION", "1"))

    @classmethod
    def parse(cls, text):
        words = Words.split(text)
        return named(words.package, words.versions, words.hash)

    def _index(self):
        self.context.cache.require_network("the index of greetings")
        return json.loads(http.get(f"{os.environ['GREETINGS']}/index.json", limit=1 << 20).body)

    def versions(self, package, provider, toolbox):
        for row in self._index():
            if row["name"] == package.source_name:
                pin = Greeting(row["file"], Checksum("sha512", row["sha512"]), row["size"])
                needs = tuple(map(roster.parse_spec, row["needs"]))
                yield Candidate(package.name, row["version"], pin, requires=needs, partial=True)

    def solve(self, choices, keeping, toolbox):
        self.context.cache.report.step(f"solving {' '.join(sorted(map(str, choices)))}")
        return [choice.pin for choice in choices]

    def artifacts(self, pin):
        return [Artifact(f"{os.environ['GREETINGS']}/{pin.file}", pin.checksum, pin.size)]

    def stage(self, job, files, into):
        package = Package(job.candidate.name, job.candidate.version, self.context.target)
        return lay_out(files[0], package, job.deps, into)

    def search(self, words):
        return [
            Summary(f"hi:{row['name']}", row["version"], "", self.name) for row in self._index()
        ]


if __name__ == "__main__":
    roster.SOURCES["greetings"] = f"{__name__}:GreetingSource"
    main()
