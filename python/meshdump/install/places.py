"""Where each system keeps a user's programs and ParaView's settings, and how it sets paths."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from ..base.errors import MeshDumpError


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
