import click

from gpudsp._cli import terminal
from gpudsp._cli.options import json_option


@click.command("doctor")
@click.option("--device", type=click.IntRange(0), help="Test only this GPU.")
@json_option
def command(device: int | None, as_json: bool) -> None:
    """Report versions, devices and back ends, and test each GPU.

    Exits 1 if a GPU differs from the CPU or fails.
    """
    from gpudsp._solver.engines.diagnosis import examine

    found, say = examine(device), terminal.say
    if as_json:
        terminal.print_json(found)
    else:
        say(", ".join(f"{name} {version}" for name, version in found["versions"].items()))
        say(f"Cache: {found['cache']}")
        for name, state in found["backends"].items():
            say(f"Back end {name}: {state}")
        for gpu in found["devices"]:
            say("Device {index}: {name}, compute capability {capability}, {memory_gib} GiB".format(**gpu))
            say("  CuPy {cupy}, driver for CUDA {driver}, runtime {runtime}, NVRTC {nvrtc}".format(**gpu))
            say("  " + (gpu["fault"] or f"All {len(found['kernels'])} kernels compile and agree with the CPU"))
    if any(gpu["fault"] for gpu in found["devices"]):
        raise SystemExit(1)
