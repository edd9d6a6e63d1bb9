"""A web server on loopback that can misbehave on request."""

import hashlib
import http.server
import threading
import urllib.parse

PAGES = {".html": "text/html", ".json": "application/vnd.pypi.simple.v1+json"}


class Server:
    """Serves a folder, also as a proxy. `faults` maps the end of a path to what happens to its
    next requests: a status, "cut", "flip", ("redirect", URL), or a function to call first.
    A redirect may have a status as its third item."""

    def __init__(self, root, tls=None):
        self.root, self.faults, self.requests = root, {}, []
        self.like_a_bucket = False
        """Whether it reads a `+` in a path as a space, as S3 does."""
        server = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                server.requests.append((self.path, dict(self.headers)))
                path = urllib.parse.urlsplit(self.path).path
                path = path.replace("+", " ") if server.like_a_bucket else path
                server.answer(self, urllib.parse.unquote(path))

            def do_HEAD(self):
                self.send_error(405)  # uv then takes the whole file.

            def do_PUT(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                self.do_GET()

            def log_message(self, *words):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *failure):
        self._server.shutdown()
        self._server.server_close()

    def asked(self, ending):
        return [headers for path, headers in self.requests if path.endswith(ending)]

    def answer(self, request, path):
        pending = next(
            (one for end, one in self.faults.items() if path.endswith(end) and one), None
        )
        fault = pending.pop(0) if pending else None
        if callable(fault):
            fault = fault()
        file = self.root / path.lstrip("/")
        is_page = path.endswith("/")
        if is_page:  # A Python index may have its pages in JSON too.
            file /= "index.json" if (file / "index.json").exists() else "index.html"
        if isinstance(fault, int) or not (fault or file.is_file()):
            return self._send(request, fault or 404, {}, b"")
        if isinstance(fault, tuple):
            return self._send(request, (*fault, 302)[2], {"Location": fault[1]}, b"")
        body = file.read_bytes()
        status, headers = 200, {"ETag": f'"{hashlib.sha256(body).hexdigest()}"'}
        headers |= {"Content-Type": PAGES[file.suffix]} if is_page else {}
        if request.headers["If-None-Match"] == headers["ETag"]:
            return self._send(request, 304, headers, b"")
        if fault == "flip":
            body = body[:-9] + bytes([body[-9] ^ 1]) + body[-8:]
        if wanted := request.headers["Range"]:
            start = int(wanted.removeprefix("bytes=").partition("-")[0])
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            status, body = 206, body[start:]
        return self._send(request, status, headers, body, cut=fault == "cut")

    @staticmethod
    def _send(request, status, headers, body, cut=False):
        request.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            request.send_header(name, str(value))
        request.end_headers()
        request.wfile.write(body[: len(body) // 2] if cut else body)
