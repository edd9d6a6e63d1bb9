"""Servers that are busy, slow or dripping."""

import socketserver
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from xls.model.errors import XlsError
from xls.model.report import Reporter
from xls.net import http, pace
from xls.sources.repository.s3 import Bucket

HEAD = b'HTTP/1.1 200 OK\r\nConnection: close\r\nETag: "1"\r\n'
HEAD += b"Last-Modified: Mon, 01 Jan 2001 00:00:00 GMT\r\n"
GOOD = [HEAD + b"Content-Length: 2\r\n\r\nok"]
DRIP = [b"0"] * 2000
DRIPS = {
    "headers": [HEAD + b"Padding: ", *DRIP],
    "body": [HEAD + b"Content-Length: 2000\r\n\r\n", *DRIP],
    "chunk-size": [HEAD + b"Transfer-Encoding: chunked\r\n\r\n", *DRIP],
}


@pytest.fixture(autouse=True)
def direct(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NO_PROXY", "*")
    monkeypatch.delenv("AWS_PROFILE", raising=False)


@contextmanager
def answering(*answers):
    """Each answer is a list of pieces, with pauses between. Gives the URL and when it was asked."""
    pending, times = list(answers), []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while self.rfile.readline().strip():
                pass
            times.append(time.monotonic())
            with suppress(OSError):
                for piece in pending.pop(0):
                    self.wfile.write(piece)
                    time.sleep(0.02)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}", times
        finally:
            server.shutdown()


def busy(wait):
    head = "HTTP/1.1 429 Busy\r\nConnection: close\r\nDate: Mon, 01 Jan 2001 00:00:00 GMT\r\n"
    return [f"{head}Retry-After: {wait}\r\nContent-Length: 0\r\n\r\n".encode()]


def by_http(url):
    return http.get(url, limit=1 << 20).body


def by_s3(url):
    bucket = Bucket(f"s3://b?endpoint={url}&region=r", Reporter(), anonymous=True)
    return bucket.read("file", limit=1 << 20).body


@pytest.mark.parametrize("wait", ["1", "Mon, 01 Jan 2001 00:00:01 GMT"])
def test_a_busy_server_is_not_asked_again_sooner_than_it_says(wait):
    with answering(busy(wait), GOOD) as (url, times):
        assert by_http(url) == b"ok"
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize("wait", ["soon", "-5", "", "Sun, 31 Dec 2000 00:00:00 GMT"])
def test_a_wait_that_is_past_or_makes_no_sense_is_an_ordinary_retry(wait):
    with answering(busy(wait), GOOD) as (url, _):
        assert by_http(url) == b"ok"


@pytest.mark.parametrize("wait", ["3600", "Mon, 01 Jan 2001 01:00:00 GMT"])
def test_a_long_wait_is_reported_and_not_made(wait):
    with answering(busy(wait)) as (url, times), pytest.raises(XlsError, match="wait 3600 s"):
        by_http(url)
    assert len(times) == 1


@pytest.mark.parametrize(
    ("fetch", "where"),
    [*((by_http, where) for where in DRIPS), (by_s3, "headers"), (by_s3, "body")],
)
def test_a_dripping_server_is_given_up_on(monkeypatch, fetch, where):
    monkeypatch.setattr(pace, "PATIENCE", 0.2)
    with answering(DRIPS[where]) as (url, _), pytest.raises(XlsError, match="too slow"):
        fetch(url)


def test_a_server_that_cuts_after_each_byte_is_given_up_on(monkeypatch):
    monkeypatch.setattr(pace, "ENOUGH", 1 << 20)
    answers = [
        [HEAD + b"Content-Range: bytes %d-98/99\r\nContent-Length: 50\r\n\r\n" % have, b"0"]
        for have in range(20)
    ]
    with answering(*answers) as (url, times), pytest.raises(XlsError, match="was cut"):
        by_http(url)
    assert len(times) == http.RETRIES + 1


def test_a_slow_line_may_take_as_long_as_it_needs(monkeypatch):
    monkeypatch.setattr(pace, "PATIENCE", 0.2)
    pieces = [b"0" * 2 * pace.ENOUGH] * 40
    body = b"".join(pieces)
    head = HEAD + b"Content-Length: %d\r\n\r\n" % len(body)
    with answering([head + pieces[0], *pieces[1:]]) as (url, _):
        assert by_http(url) == body
