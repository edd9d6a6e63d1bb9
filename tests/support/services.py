"""nginx, a SOCKS proxy and an S3 server, on loopback."""

import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

from tests.support.command import write

# One request at a time: moto checks a write's condition and writes in two steps.
S3 = """
import sys
from moto.moto_server.werkzeug_app import create_backend_app
create_backend_app("s3").run("127.0.0.1", int(sys.argv[1]), threaded=False)
"""


@contextmanager
def _serving(command_for):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command_for(port), **quiet) as process:
        try:
            while True:
                assert process.poll() is None, "the server did not start"
                with socket.socket() as client:
                    if not client.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def nginx(root, scratch):
    def command(port):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        temporary = " ".join(f"{kind}_temp_path {scratch};" for kind in kinds)
        site = f"server {{ listen 127.0.0.1:{port}; root {root}; }}"
        text = f"daemon off; master_process off; pid {scratch}/pid; events {{}}\n"
        text += f"http {{ access_log {scratch}/access; {temporary} {site} }}\n"
        return ["/usr/sbin/nginx", "-e", "stderr", "-c", write(scratch / "nginx.conf", text)]

    return _serving(command)


@contextmanager
def socks(user, password):
    """Gives its `HOST:PORT`."""
    command = ["microsocks", "-i", "127.0.0.1", "-u", user, "-P", password, "-p"]
    with _serving(lambda port: [*command, str(port)]) as url:
        yield url.removeprefix("http://")


@contextmanager
def s3():
    """Gives the variables that reach a server with the bucket `packages`."""
    with _serving(lambda port: [sys.executable, "-c", S3, str(port)]) as url:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(urllib.request.Request(f"{url}/packages", method="PUT")).close()
        keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "very-secret"}
        yield {"AWS_ENDPOINT_URL": url, "AWS_REGION": "us-east-1", **keys}
