"""Time a replan a third of the way through the shift, with a drone grounded, and time the HTML report."""

import shutil
import tempfile
import time
from pathlib import Path

import click
from measure import print_row, run_command, stem

import gpudsp


def seconds_to_open(page: Path) -> float:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.perf_counter()
        tab.goto(page.as_uri())
        tab.screenshot()
        return time.perf_counter() - began


@click.command(help=__doc__)
@click.argument("instances", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(instances: tuple[Path, ...]) -> None:
    print_row(
        "Instance", "Replan: call, s", "Replan: command, s", "Page, MB", "Written in, s", "Opens in, s", header=True
    )
    with tempfile.TemporaryDirectory() as folder:
        plan, new, page = (Path(folder, name) for name in ("plan.json", "new.json", "page.html"))
        for path in instances:
            instance = gpudsp.load(path)
            old, at = gpudsp.solve(instance, iterations=10).plan, instance.horizon_min / 3
            old.save(plan)
            began = time.perf_counter()
            gpudsp.replan(instance, old, at, grounded=["D1"])
            call = time.perf_counter() - began
            command = run_command("replan", path, plan, "--at", at, "--grounded", "D1", "-o", new).seconds
            written = run_command("report", path, plan, "-o", page, parse=False).seconds
            figures = call, command, page.stat().st_size / 1e6, written, seconds_to_open(page)
            print_row(stem(path), *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    main()
