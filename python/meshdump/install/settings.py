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
# meshdump's <Plugin> element is recognised by its folder, since ParaView rewrites the rest of it.
_MESHDUMP_ELEMENT = re.compile(
    r" *<Plugin [^<>]*/meshdump/paraview-plugin/\w+/MeshDumpReader\.[^<>]*/>(?:\\n)?"
)


def locate_data_folder(platform: str, environment: Mapping[str, str], home: Path) -> Path:
    """Return meshdump's folder among the user's application data on this system."""
    if platform == "win32":
        return Path(environment.get("LOCALAPPDATA") or home / "AppData" / "Local") / "meshdump"
    if platform == "darwin":
        return home / "Library" / "Application Support" / "meshdump"
    return Path(environment.get("XDG_DATA_HOME") or home / ".local" / "share") / "meshdump"


def locate_settings_folder(platform: str, environment: Mapping[str, str], home: Path) -> Path:
    """Return the folder in which ParaView keeps the user's settings on this system."""
    if platform == "win32":
        return Path(environment.get("APPDATA") or home / "AppData" / "Roaming") / "ParaView"
    return Path(environment.get("XDG_CONFIG_HOME") or home / ".config") / "ParaView"


def name_settings_file(version: str) -> str:
    """Return the name of the settings file of this ParaView version.

    Up to ParaView 5 each release has its own file, which its release candidates share.
    """
    match = re.match(r"(?P<major>[0-9]+)\.[0-9]+\.[0-9]+", version)
    if not match:
        raise MeshDumpError(f"the settings file of ParaView {version} is unknown")
    release = match.group()  # such as 5.13.2 for the version 5.13.2-RC1
    return "ParaView.ini" if int(match["major"]) >= 6 else f"ParaView{release}.ini"


def format_path_command(platform: str, variable: str, folder: str) -> str:
    """Return the shell command that puts a folder at the head of a search path variable.

    On Windows that is two lines, one for PowerShell and one for cmd.
    """
    if platform != "win32":
        # The shell expands ${NAME:+:$NAME} to a colon and the old value, if there is an old value.
        return f'export {variable}={shlex.quote(folder)}"${{{variable}:+:${variable}}}"'
    in_powershell = "'" + folder.replace("'", "''") + ";'"
    return (
        f"$env:{variable} = {in_powershell} + $env:{variable}    (in PowerShell)\n"
        f'    set "{variable}={folder};%{variable}%"    (in cmd)'
    )


def _make_key(program: Path) -> str:
    """Return the key of a program's list of plugins, as Qt writes it in an INI file."""
    return "".join(map(_escape_for_key, f"Local:{program.as_posix()}"))


def _escape_for_key(character: str) -> str:
    """Return a character as Qt's QSettings writes it in a key, as in %3A for a colon."""
    if character in _PLAIN_IN_KEY:
        return character
    if character == "/":
        return "\\"
    code = ord(character)
    return f"%{code:02X}" if code < 256 else f"%U{code:04X}"


def _escape_for_xml(character: str) -> str:
    return character if character in _PLAIN_IN_PATH else f"&#{ord(character)};"


def add_plugin(text: str, program: Path, plugin: Path) -> str:
    """Return the text of a settings file with the plugin among those that `program` loads at start.

    The file is an INI file with a key for each ParaView program. The key's value is a quoted XML
    document that lists the plugins. An earlier element for meshdump's plugin is replaced.
    """
    # ParaView would save these characters unescaped, and then lose its whole list.
    if set('&<"') & set(str(plugin)):
        raise MeshDumpError('ParaView cannot remember a plugin whose path has & < or "')
    path = "".join(map(_escape_for_xml, plugin.as_posix()))
    element = rf"  <Plugin name=\"MeshDumpReader\" filename=\"{path}\" auto_load=\"1\" />\n"
    key = _make_key(program)
    if not re.search(rf"^{re.escape(key)}=", text, re.MULTILINE):
        text = _add_empty_list(text, key)

    def add_element(match: re.Match[str]) -> str:
        value = _MESHDUMP_ELEMENT.sub("", match[1])
        if not value.startswith('"') or "</Plugins>" not in value:
            raise MeshDumpError("ParaView's list of plugins has an unknown form")
        return f"{key}=" + value.replace("</Plugins>", element + "</Plugins>", 1)

    return re.sub(rf"^{re.escape(key)}=(.*)", add_element, text, count=1, flags=re.MULTILINE)


def _add_empty_list(text: str, key: str) -> str:
    """Add an empty list of plugins under this key, and its section if the text has none."""
    newline = "\r\n" if "\r\n" in text else "\n"
    section_with_list = f"{_SECTION}{newline}{key}={_EMPTY_LIST}"
    if _SECTION in text:
        return text.replace(_SECTION, section_with_list, 1)
    if text:
        text += newline
    return text + section_with_list + newline


def remove_plugin(text: str) -> str:
    """Return the text of a settings file without meshdump's plugin.

    Empty lists of plugins go too, and so does their section if it is empty and ends the file.
    """
    text = _MESHDUMP_ELEMENT.sub("", text)
    text = re.sub(rf"^Local[^=\n]*={re.escape(_EMPTY_LIST)}\r?\n", "", text, flags=re.MULTILINE)
    return re.sub(rf"(?:\r?\n|\A){re.escape(_SECTION)}\r?\n\Z", "", text)
