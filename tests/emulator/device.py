"""Builds the emulator and kernel files with g++, and talks to the emulator's process."""

import hashlib
import os
import platform
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock

HERE = Path(__file__).parent
BUILD = Path(os.environ.get("GPUDSP_EMULATOR_BUILD", HERE.parents[1] / "build" / "emulator"))
MISSING = "" if shutil.which("g++") and (platform.system(), platform.machine()) == ("Linux", "x86_64") else (
    "the CUDA emulator needs g++ on x86-64 Linux"
)  # fmt: skip

# For each build: the flags of the kernels, and of the emulator's own code, which is linked but not instrumented.
BUILDS = {
    "plain": (["-O1"], []),
    "address": (["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"], ["-DWITH_ADDRESS"]),
    "thread": (["-O1", "-g1", "-fsanitize=thread"], ["-DWITH_THREAD"]),
    "coverage": (["-O0", "--coverage"], []),
    "loads": (
        ["-O2", "-fsanitize=kernel-address", "--param=asan-instrumentation-with-call-threshold=0"],
        ["-include", "loads.h"],
    ),
}
ALLOCATE, FREE, WRITE, READ, LOAD, LAUNCH, USAGE = range(7)


class DeviceCrash(Exception):
    pass


def _build(name, text, commands):
    """Run commands in a folder named after all that decides their output, unless that has been done."""
    headers = [path.read_text() for path in sorted(HERE.glob("*.h"))]
    digest = hashlib.sha256(repr((text, commands, headers)).encode()).hexdigest()[:20]
    folder = BUILD / digest
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / name).exists():
            (folder / "source.cpp").write_text(text)
            for command in commands:
                done = subprocess.run(["g++", *command], cwd=folder, capture_output=True, text=True)
                if done.returncode:
                    raise SyntaxError(done.stderr)
            (folder / "output").rename(folder / name)
    return folder / name


class Device:
    def __init__(self, build, seed):
        self._flags, emulator_flags = BUILDS[build]
        compile_ = ["-std=c++17", "-O2", "-fPIC", f"-I{HERE}", *emulator_flags, "-c", "source.cpp"]
        link = [*self._flags, "-rdynamic", "source.o", "-ldl", "-o", "output"]
        command = [str(_build("device", (HERE / "device.cpp").read_text(), [compile_, link])), str(seed)]
        if build == "thread" and subprocess.run(command, input=b"", capture_output=True).returncode:
            command = ["setarch", "-R", *command]  # older ThreadSanitizers cannot live with wide address randomisation
        self.libraries, self.folder = set(), Path(command[-2]).parent
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        options = {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors, env=os.environ | options
        )

    def compile(self, code, options):
        kernels = re.findall(r"^KERNEL\((\w+),", code, re.M)
        text = code + '#line 1 "exports"\n' + "".join(f"EXPORT_KERNEL({name})\n" for name in kernels)
        defined = [option for option in options if option.startswith("-D")]
        options = [
            *defined,
            "-std=c++17",
            "-ffp-contract=off",
            "-fPIC",
            "-shared",
            "-Wl,-Bsymbolic",
            "-include",
            HERE / "cuda.h",
        ]
        library = _build("kernels.so", text, [[*options, *self._flags, "source.cpp", "-o", "output"]])
        self.libraries.add(library)
        return library, kernels

    def send(self, *numbers, data=b""):
        try:
            self._process.stdin.write(struct.pack(f"{len(numbers)}q", *numbers) + data)
        except (BrokenPipeError, ValueError):
            raise self._crash() from None

    def receive(self):
        try:
            self._process.stdin.flush()
            return self._process.stdout.read(*struct.unpack("q", self._process.stdout.read(8)))
        except (BrokenPipeError, struct.error):
            raise self._crash() from None

    def number(self):
        return struct.unpack("q", self.receive())[0]

    def load(self, library, name):
        """A kernel's handle, and the sizes of its parameters."""
        words = [os.fsencode(library), name.encode()]
        self.send(LOAD, data=b"".join(struct.pack("q", len(word)) + word for word in words))
        handle = self.number()
        return handle, struct.unpack("2q", self.receive())

    def usage(self):
        """For each function with a loop across lanes: its passes and its items since the last call."""
        self.send(USAGE)
        found = {}
        for name, passes, items in map(str.split, self.receive().decode().splitlines()):
            before = found.get(name, (0, 0))
            found[name] = (before[0] + int(passes), before[1] + int(items))
        return found

    def close(self):
        if not self._errors.closed:
            self._process.communicate()
            self._errors.close()

    def _crash(self):
        if self._errors.closed:
            return DeviceCrash("the device is closed")
        self._process.wait()
        self._errors.seek(0)
        return DeviceCrash(f"exit {self._process.returncode}: {self._errors.read().decode()[:3000]}")
