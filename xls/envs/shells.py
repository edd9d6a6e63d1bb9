"""Shell code that activates and deactivates environments, in each shell's own language.

Activation pushes a frame onto `XLS_ENV_STACK`: the environment before it, and what it added.
Deactivation removes just that from the variables as they are then, and restores no old value.
"""

import os
import shlex
from collections.abc import Sequence

from xls.model.errors import Code, UsageError, XlsError
from xls.model.names import LABEL

SHELLS = ("bash", "zsh", "fish")
STACK = "XLS_ENV_STACK"
_ADDED_PATH, _MADE_MANPATH = "p", "m"
_COMPLETION = {
    # bash breaks words at : and @, so it is given only what follows the piece that it keeps.
    "bash": """\
_xls_complete() {
  local words found kept
  read -ra words <<< "${COMP_LINE:0:COMP_POINT}."
  words[-1]=${words[-1]%.}; kept=${words[-1]%"$2"}
  mapfile -t found < <(command PROGRAM __complete "${words[@]:1}")
  COMPREPLY=("${found[@]#"$kept"}")
}
complete -o default -F _xls_complete xls""",
    "zsh": """\
_xls_complete() {
  local -a found; found=(${(f)"$(command PROGRAM __complete "${(@)words[2,CURRENT]}")"})
  if (( $#found )); then compadd -a found; else _files; fi
}
if (( $+functions[compdef] )); then compdef _xls_complete xls; fi""",
    "fish": """\
function _xls_complete
  set -l word (commandline -ct)
  command PROGRAM __complete (commandline -opc)[2..] "$word" | string match -r '.+'
  or __fish_complete_path "$word"
end
complete -c xls -f -a '(_xls_complete)'""",
}


class Posix:
    """bash and zsh; all but `init` is plain sh."""

    def __init__(self, name: str) -> None:
        self.name = name

    def quote(self, text: str) -> str:
        return shlex.quote(text)

    def set(self, name: str, value: str) -> str:
        return f"export {name}={self.quote(value)}" if value else f"unset {name}"

    def prepend(self, name: str, item: str) -> str:
        return f'export {name}={self.quote(item)}:"${{{name}-}}"'

    def remove(self, name: str, item: str, *, unset_if_empty: bool) -> str:
        needle = self.quote(f":{item}:")
        lines = [
            f'_xls=":${{{name}-}}:"',
            f'case "$_xls" in *{needle}*)',
            f"  _xls=${{_xls%%{needle}*}}:${{_xls#*{needle}}}; _xls=${{_xls#:}}",
            f'  export {name}="${{_xls%:}}"',
            "esac",
            "unset _xls",
        ]
        if unset_if_empty:
            lines.append(f'[ -n "${{{name}-}}" ] || unset {name}')
        return "\n".join(lines)

    def prompt(self, env: str) -> str:
        lines = [
            'if [ -n "${_XLS_PROMPT-}" ]; then case "${PS1-}" in *"$_XLS_PROMPT"*)',
            '  PS1=${PS1%%"$_XLS_PROMPT"*}${PS1#*"$_XLS_PROMPT"}',
            "esac; fi",
        ]
        if env:
            lines += [f"_XLS_PROMPT={self.quote(f'({env}) ')}", 'PS1="$_XLS_PROMPT${PS1-}"']
        else:
            lines += ["unset _XLS_PROMPT"]
        return "\n".join([*lines, "hash -r 2>/dev/null || true"])

    def init(self, shims: str, xls: Sequence[str]) -> str:
        program, folder = shlex.join(xls), self.quote(shims)
        captured = {
            "bash": '[ "$BASH_SUBSHELL" -gt "$_XLS_DEPTH" ] && [ -p /dev/stdout ]',
            "zsh": "[[ $ZSH_EVAL_CONTEXT == *cmdsubst:shfunc ]]",
        }[self.name]
        return f"""\
case ":${{PATH-}}:" in *:{folder}:*) ;; *) export PATH={folder}${{PATH:+":$PATH"}} ;; esac
_XLS_DEPTH=${{BASH_SUBSHELL-0}}
xls() {{
  local xls_code xls_status=0
  case " $* " in
    *" -- "*) command {program} "$@" || xls_status=$? ;;
    *" env "*activate" "*)
      {{ xls_code=$(_XLS_EVAL={self.name} command {program} "$@" 3>&1 1>&4 4>&-); }} 4>&1 ||
        xls_status=$?
      eval "$xls_code"
      # Within $(...) that changed only a subshell, so the caller gets the code as well.
      if {captured}; then printf '%s' "$xls_code"; fi ;;
    *) command {program} "$@" || xls_status=$? ;;
  esac
  hash -r 2>/dev/null || true
  return $xls_status
}}
{_COMPLETION[self.name].replace("PROGRAM", program)}"""


class Fish:
    name = "fish"

    def quote(self, text: str) -> str:
        return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"

    def set(self, name: str, value: str) -> str:
        return f"set -gx {name} {self.quote(value)}" if value else f"set -e {name}"

    def prepend(self, name: str, item: str) -> str:
        return f"set -q {name}[1]; or set -gx {name} ''\nset -gx {name} {self.quote(item)} ${name}"

    def remove(self, name: str, item: str, *, unset_if_empty: bool) -> str:
        lines = [
            f"if set -l at (contains -i -- {self.quote(item)} ${name}); set -e {name}[$at]; end"
        ]
        if unset_if_empty:
            lines.append(f'test -n "${name}"; or set -e {name}')
        return "\n".join(lines)

    def prompt(self, env: str) -> str:
        if not env:
            return """\
if functions -q _xls_prompt
  functions -e fish_prompt; functions -c _xls_prompt fish_prompt; functions -e _xls_prompt
end"""
        return """\
if functions -q fish_prompt; and not functions -q _xls_prompt
  functions -c fish_prompt _xls_prompt
  function _xls_status; return $argv[1]; end
  function fish_prompt
    set -l last $status
    printf '(%s) ' "$XLS_ENV"; _xls_status $last; _xls_prompt
  end
end"""

    def init(self, shims: str, xls: Sequence[str]) -> str:
        program, folder = " ".join(map(self.quote, xls)), self.quote(shims)
        return f"""\
contains -- {folder} $PATH; or set -gx PATH {folder} $PATH
function xls
  if not contains -- -- $argv; and string match -qr ' env .*activate ' -- " $argv "
    _XLS_EVAL=fish command {program} $argv 3>| source
    return $pipestatus[1]
  end
  command {program} $argv
end
{_COMPLETION["fish"].replace("PROGRAM", program)}"""


Shell = Posix | Fish


def shell_named(name: str) -> Shell:
    if name not in SHELLS:
        raise UsageError(f"xls does not speak {name!r}", "name one of bash, zsh or fish")
    return Fish() if name == "fish" else Posix(name)


def users_shell() -> str:
    name = os.path.basename(os.environ.get("SHELL", ""))
    return name if name in SHELLS else "bash"


def init_line(shell: str) -> str:
    return "xls init fish | source" if shell == "fish" else f'eval "$(xls init {shell})"'


def _manuals(home: str, env: str) -> str:
    return f"{home}/envs/{env}/current/man"


def activation(shell: Shell, home: str, env: str) -> str:
    shims = f"{home}/shims"
    flags = "" if os.get_exec_path()[0] == shims else _ADDED_PATH
    if "MANPATH" not in os.environ:
        flags += _MADE_MANPATH
    frames = [*os.environ.get(STACK, "").split(), f"{os.environ.get('XLS_ENV', '')}:{env}:{flags}"]
    lines = [shell.set("XLS_ENV", env), shell.set(STACK, " ".join(frames))]
    if _ADDED_PATH in flags:
        lines.append(shell.prepend("PATH", shims))
    return "\n".join([*lines, shell.prepend("MANPATH", _manuals(home, env)), shell.prompt(env)])


def deactivation(shell: Shell, home: str) -> str:
    frames = os.environ.get(STACK, "").split()
    if not frames and not os.environ.get("XLS_ENV"):
        raise XlsError(Code.NOT_ACTIVE, "no environment is active", "`xls env list` shows them all")
    frame = frames.pop() if frames else ""  # XLS_ENV may have been set by hand, with no frame.
    previous, env, flags, *_ = f"{frame}::".split(":")
    lines = [shell.set("XLS_ENV", previous), shell.set(STACK, " ".join(frames))]
    if _ADDED_PATH in flags:
        lines.append(shell.remove("PATH", f"{home}/shims", unset_if_empty=False))
    if env:
        made = _MADE_MANPATH in flags
        lines.append(shell.remove("MANPATH", _manuals(home, env), unset_if_empty=made))
    # A name from the variable goes into the prompt, which the shell expands, only if it is plain.
    shown = previous if frames and LABEL.fullmatch(previous) else ""
    return "\n".join([*lines, shell.prompt(shown)])
