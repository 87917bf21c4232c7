"""Where each system keeps a user's programs and ParaView's settings."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path


def data_folder(platform: str, environment: Mapping[str, str], home: Path) -> Path:
    if platform == "win32":
        return Path(environment.get("LOCALAPPDATA") or home / "AppData" / "Local") / "meshdump"
    if platform == "darwin":
        return home / "Library" / "Application Support" / "meshdump"
    return Path(environment.get("XDG_DATA_HOME") or home / ".local" / "share") / "meshdump"


def settings_folder(platform: str, environment: Mapping[str, str], home: Path) -> Path:
    if platform == "win32":
        return Path(environment.get("APPDATA") or home / "AppData" / "Roaming") / "ParaView"
    if platform == "darwin":
        return home / ".config" / "ParaView"
    return Path(environment.get("XDG_CONFIG_HOME") or home / ".config") / "ParaView"
