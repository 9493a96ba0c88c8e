from typing import Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import hardware_options, json_option, settings_options, to_settings


@click.command("tune")
@click.argument("sources", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="SETTINGS", help="A TOML file for --settings.")
@click.option("--trials", type=int, default=48, show_default=True)
@click.option("--batch", type=int, default=8, show_default=True, help="Trials asked for at once.")
@click.option("--seeds", type=int, default=2, show_default=True, help="Runs of each trial on each instance.")
@click.option("--test-seeds", type=int, default=10, show_default=True, help="Fresh seeds for the final comparison.")
@hardware_options
@settings_options
@json_option
def command(sources: tuple[str, ...], output: str, as_json: bool, **flags: Any) -> None:
    """Search for good solver settings with Optuna.

    Parameters given as flags are held fixed. Ctrl-C ends the search, and the best trial so far is tested.
    """
    from gpudsp._inputs.streams import find_files
    from gpudsp._study.tune import tune

    files = [str(file) for source in sources for file in find_files(source)]
    terminal.require_output(output, *files, flags["settings_file"], kind="Settings")
    options = {
        name: flags.pop(name) for name in ("trials", "batch", "seeds", "test_seeds", "backend", "device", "threads")
    }
    with terminal.interruptible() as stop, terminal.progress_bar(10) as bar:
        found = tune(
            sources, settings=to_settings(flags), stop=stop, **options,
            progress=lambda done, total: bar(done, total, f"{done} of {total} runs"),
        )  # fmt: skip
    found.settings.save(output)
    chosen = found.settings.model_dump(exclude_unset=True)
    if as_json:
        terminal.print_json(vars(found) | {"settings": chosen})
        return
    terminal.say(f"Best of {found.trials} trials: " + ", ".join(f"{name} = {value}" for name, value in chosen.items()))
    test = "" if found.margin is None else f" ± {found.margin:.2f}, p = {found.p:.3g}"
    terminal.say(
        f"On {options['test_seeds']} fresh seeds: {found.tuned:.2f}% of total weight, against {found.default:.2f}% "
        f"with the defaults ({found.tuned - found.default:+.2f}{test})"
    )
    terminal.say(f"Wrote {output}; use it with --settings")
