"""A real terminal: a tmux server of the test's own."""

import time


class Terminal:
    def __init__(self, user, *command, **variables):
        self._user, self._command = user, command
        self._env = {"TERM": "xterm", **variables}

    def _tmux(self, *words, **options):
        return self._user.run(
            "tmux", "-S", "socket", "-f", "/dev/null", *words, env=self._env, **options
        )

    def __enter__(self):
        self._tmux("new-session", "-d", "env", f"PATH={self._user.env['PATH']}", *self._command)
        return self

    def __exit__(self, *failure):
        self._tmux("kill-server", status=None)

    def type(self, *keys):
        self._tmux("send-keys", *keys)

    def wait_for(self, text):
        deadline = time.monotonic() + 60
        while text not in (screen := self._tmux("capture-pane", "-pJ").stdout):
            assert time.monotonic() < deadline, screen
            time.sleep(0.05)
