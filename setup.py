"""Adds the host's build of the kernels to what pyproject.toml describes."""

import runpy
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

HERE = Path(__file__).parent.resolve()


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        into = HERE / "kernels" if self.editable_mode else Path(self.build_lib, "gpudsp", "_kernels").resolve()
        runpy.run_path(str(HERE / "gpudsp" / "_native" / "build.py"))["build"](HERE / "kernels", into)


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class WheelForAnyPython(bdist_wheel):
    """The kernels are loaded with ctypes, so they depend on no Python's ABI."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(cmdclass={"build_py": BuildWithKernels, "bdist_wheel": WheelForAnyPython}, distclass=PlatformDistribution)
