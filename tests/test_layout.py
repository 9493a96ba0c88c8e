from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_each_test_file_is_named_after_what_it_tests():
    """tests/solver/search/test_cooling.py tests gpudsp/_solver/search/cooling.py, or a package of that name."""
    strays = []
    for file in (ROOT / "tests").glob("*/**/test_*.py"):
        package, *folders = file.relative_to(ROOT / "tests").parent.parts
        name, home = file.stem.removeprefix("test_"), ROOT.joinpath("gpudsp", f"_{package}", *folders)
        places = [home / f"{name}.py", home / name, ROOT / package / f"{name}.py"]
        if package != "kernels" and name != file.parent.name and not any(place.exists() for place in places):
            strays.append(file)
    assert strays == []


def test_no_module_lies_loose():
    assert {file.name for file in (ROOT / "gpudsp").glob("*.py")} == {"__init__.py", "__main__.py"}
