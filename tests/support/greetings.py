"""A whole source in one module: archives on a web server, listed in its `index.json`.

Run as a program, this is xls with that source registered.
"""

import json
import os

from xls.cli.main import main
from xls.model.candidate import Candidate
from xls.model.checksums import Artifact, Checksum
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.net import http
from xls.sources import registry
from xls.sources.base import Source, Summary


class Greeting(Pin, frozen=True, tag="greeting"):
    from_registry = True

    file: str
    checksum: Checksum
    size: int

    def scheme(self):
        return "hi"


class GreetingSource(Source):
    name = "greetings"
    scheme = "hi"
    pins = (Greeting,)

    def _index(self):
        self.context.cache.require_network("the index of greetings")
        return json.loads(http.get(f"{os.environ['GREETINGS']}/index.json", limit=1 << 20).body)

    def candidates(self, package):
        for row in self._index():
            if row["name"] == package.name:
                pin = Greeting(row["file"], Checksum("sha512", row["sha512"]), row["size"])
                needs = tuple(map(Spec.parse, row["needs"]))
                yield Candidate(row["name"], row["version"], pin, requires=needs)

    def search(self, words):
        return [
            Summary(f"hi:{row['name']}", row["version"], "", self.name) for row in self._index()
        ]

    def artifacts(self, pin):
        return [Artifact(f"{os.environ['GREETINGS']}/{pin.file}", pin.checksum, pin.size)]


if __name__ == "__main__":
    registry.SOURCES.append(f"{__name__}:GreetingSource")
    main()
