import click

from gpudsp._cli import terminal
from gpudsp._cli.options import json_option


@click.command("check")
@click.argument("source")
@click.argument("plan")
@json_option
def command(source: str, plan: str, as_json: bool) -> None:
    """Judge a plan by the rules. Exits 1 if it breaks one."""
    from gpudsp._model.checker import check

    verdict = check(*terminal.load_planned(source, plan))
    if as_json:
        breaches = [vars(breach) for breach in verdict.breaches]
        terminal.print_json({"legal": verdict.legal, "score": verdict.score, "breaches": breaches})
    else:
        for line in verdict.breaches or [f"legal, score {verdict.score:.10g}"]:
            terminal.say(str(line))
    if not verdict.legal:
        raise SystemExit(1)
