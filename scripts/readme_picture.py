"""Draw the README's picture from a real run of a scenario."""

from pathlib import Path

import click

import gpudsp


@click.command(help=__doc__)
@click.argument("scenario", type=click.Path(exists=True))
def main(scenario: str) -> None:
    result = gpudsp.solve(gpudsp.load(scenario), certify=True, time_limit=30)
    result.plot().savefig(Path(__file__).parents[1] / "docs" / "plan.png", dpi=110)


if __name__ == "__main__":
    main()
