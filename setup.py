"""Add what pyproject.toml cannot declare: the optional C++ parser, and the plugin's files."""

import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

PLUGIN_FILES = ["plugin/MeshDumpReader.py", "xml/MeshDumpReader.xml", "python/mdump2pvd.py"]


class BuildPlainLibrary(build_ext):
    """A build step that makes the parser a plain library for ctypes, and not a Python module."""

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []

    def build_extension(self, ext: Extension) -> None:
        is_msvc = self.compiler.compiler_type == "msvc"
        ext.extra_compile_args = ["/std:c++17", "/O2"] if is_msvc else ["-std=c++17", "-O3", "-g0"]
        super().build_extension(ext)


class BuildWithPluginFiles(build_py):
    """A build step that also copies the plugin's files into the package's share folder."""

    def run(self) -> None:
        super().run()
        for name in PLUGIN_FILES:
            target = Path(self.build_lib, "meshdump", "share", name)
            self.mkpath(str(target.parent))
            self.copy_file(name, str(target))


def list_extensions() -> list[Extension]:
    """Return the C++ row parser, unless the environment has MESHDUMP_NATIVE=OFF."""
    if os.environ.get("MESHDUMP_NATIVE") == "OFF":
        return []
    parser = Extension(
        "meshdump.itemfile.meshdump_rows",
        ["python/meshdump/itemfile/rows.cpp"],
        depends=["python/meshdump/itemfile/decimal.h", "python/meshdump/itemfile/ids.h"],
        language="c++",
        optional=True,
    )
    return [parser]


setup(
    ext_modules=list_extensions(),
    cmdclass={"build_ext": BuildPlainLibrary, "build_py": BuildWithPluginFiles},
)
