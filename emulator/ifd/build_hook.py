"""Compiles the native driver while the package is built. Without a compiler, it is left out."""

import os
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

LIBRARY = "tapsim/links/libifdtapsim.so"
FLAGS = ["-std=c11", "-O2", "-Wall", "-Wextra", "-shared", "-fPIC", "-pthread"]


class DriverHook(BuildHookInterface):
    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        library = Path(self._scratch.name, "driver.so")
        if not self._compile(library):
            return
        if version == "editable":
            in_tree = Path(self.root, "emulator", LIBRARY)
            in_tree.unlink(missing_ok=True)  # a running pcscd may have the old one mapped
            in_tree.write_bytes(library.read_bytes())
            return
        # pcscd loads the library, and Python never does: one wheel serves every Python.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["force_include"][str(library)] = LIBRARY

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()

    def _compile(self, library):
        compiler, flags, linker_flags = (
            shlex.split(os.environ.get(name, "")) for name in ("CC", "CFLAGS", "LDFLAGS")
        )
        source = Path(self.root, "emulator/ifd/relay.c")
        command = [*(compiler or ["cc"]), *FLAGS, *flags, source, *linker_flags, "-o", library]
        try:
            subprocess.run(command, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"tapsim is built without its native driver: {error}")
            return False
        return True
