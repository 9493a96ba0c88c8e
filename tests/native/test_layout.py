import subprocess

import pytest

from gpudsp._native import build
from gpudsp._native.layout import Layout


@pytest.mark.parametrize(
    "body", ["int x = 0;", "int x : 3;", "unsigned x;", "int x() const;", "int x[2][2];", "int x{};", "long long x;"]
)
def test_anything_but_a_plain_field_is_refused(tmp_path, body):
    (tmp_path / "common.cuh").write_text(f"struct A {{ {body} }};")
    with pytest.raises(ValueError, match=r"common\.cuh"):
        Layout(tmp_path)


@pytest.mark.parametrize(("real", "agrees"), [("short a; int b;", True), ("int b; short a;", False)])
def test_the_compiler_holds_python_to_the_true_layout(tmp_path, real, agrees):
    (tmp_path / "common.cuh").write_text("struct A { short a; int b; };")
    (tmp_path / "a.cpp").write_text(f"struct A {{ {real} }};\n" + Layout(tmp_path).assertions("common.cuh"))
    done = subprocess.run([*build.compiler(), "-std=c++17", "-c", "a.cpp"], cwd=tmp_path, capture_output=True)
    assert (done.returncode == 0) == agrees
