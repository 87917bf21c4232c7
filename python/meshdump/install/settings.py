"""Where each system keeps ParaView's settings, and how to edit the plugins that load at start.

Every other byte of the settings file stays.
"""

from __future__ import annotations

import re
import shlex
import string
from collections.abc import Mapping
from pathlib import Path

from ..base.errors import MeshDumpError

_SECTION = "[PluginsList]"
_PLAIN_IN_KEY = string.ascii_letters + string.digits + "_-."
_PLAIN_IN_PATH = _PLAIN_IN_KEY + "/: "
_EMPTY_LIST = r'"<?xml version=\"1.0\" ?>\n<Plugins>\n</Plugins>\n"'
# Known by its folder, since ParaView rewrites the rest of the element in its own way.
_OUR_PLUGIN = re.compile(
    r" *<Plugin [^<>]*/meshdump/paraview-plugin/\w+/MeshDumpReader\.[^<>]*/>(?:\\n)?"
)


def data_folder(platform: str, environment: Mapping[str, str], home: Path) -> Path:
    if platform == "win32":
        return Path(environment.get("LOCALAPPDATA") or home / "AppData" / "Local") / "meshdump"
    if platform == "darwin":
        return home / "Library" / "Application Support" / "meshdump"
    return Path(environment.get("XDG_DATA_HOME") or home / ".local" / "share") / "meshdump"


def settings_folder(platform: str, environment: Mapping[str, str], home: Path) -> Path:
    if platform == "win32":
        return Path(environment.get("APPDATA") or home / "AppData" / "Roaming") / "ParaView"
    return Path(environment.get("XDG_CONFIG_HOME") or home / ".config") / "ParaView"


def settings_name(version: str) -> str:
    """Up to ParaView 5 each release has a file, which its release candidates share."""
    numbers = re.match(r"([0-9]+)\.[0-9]+\.[0-9]+", version)
    if not numbers:
        raise MeshDumpError(f"the settings file of ParaView {version} is unknown")
    return "ParaView.ini" if int(numbers[1]) >= 6 else f"ParaView{numbers[0]}.ini"


def command_to_extend(platform: str, variable: str, folder: str) -> str:
    """Put a folder at the head of a search path, in the syntax of the system's shells."""
    if platform != "win32":
        return f'export {variable}={shlex.quote(folder)}"${{{variable}:+:${variable}}}"'
    in_powershell = "'" + folder.replace("'", "''") + ";'"
    return (
        f"$env:{variable} = {in_powershell} + $env:{variable}    (in PowerShell)\n"
        f'    set "{variable}={folder};%{variable}%"    (in cmd)'
    )


def _key(program: Path) -> str:
    """As Qt spells it. The list belongs to one program file."""

    def spelled(character: str) -> str:
        if character in _PLAIN_IN_KEY:
            return character
        code = ord(character)
        return "\\" if character == "/" else f"%{code:02X}" if code < 256 else f"%U{code:04X}"

    return "".join(map(spelled, f"Local:{program.as_posix()}"))


def with_plugin(text: str, program: Path, plugin: Path) -> str:
    if set('&<"') & set(str(plugin)):  # it would save them unescaped, and lose its whole list
        raise MeshDumpError('ParaView cannot remember a plugin whose path has & < or "')
    path = "".join(c if c in _PLAIN_IN_PATH else f"&#{ord(c)};" for c in plugin.as_posix())
    element = rf"  <Plugin name=\"MeshDumpReader\" filename=\"{path}\" auto_load=\"1\" />\n"
    newline = "\r\n" if "\r\n" in text else "\n"
    key = _key(program)
    if not re.search(rf"^{re.escape(key)}=", text, re.MULTILINE):
        line = f"{_SECTION}{newline}{key}={_EMPTY_LIST}"
        if _SECTION in text:
            text = text.replace(_SECTION, line, 1)
        else:
            text += newline * bool(text) + line + newline

    def add(match: re.Match[str]) -> str:
        value = _OUR_PLUGIN.sub("", match[1])
        if not value.startswith('"') or "</Plugins>" not in value:
            raise MeshDumpError("ParaView's list of plugins has an unknown form")
        return f"{key}=" + value.replace("</Plugins>", element + "</Plugins>", 1)

    return re.sub(rf"^{re.escape(key)}=(.*)", add, text, count=1, flags=re.MULTILINE)


def without_plugin(text: str) -> str:
    text = _OUR_PLUGIN.sub("", text)
    text = re.sub(rf"^Local[^=\n]*={re.escape(_EMPTY_LIST)}\r?\n", "", text, flags=re.MULTILINE)
    return re.sub(rf"(?:\r?\n|\A){re.escape(_SECTION)}\r?\n\Z", "", text)
