import click

import hil

from .output import json_option, print_json, print_summary


@click.command("keygen")
@click.argument("name")
@json_option
def command(name: str, as_json: bool) -> None:
    """Make a CURVE key pair: NAME.key for the other end, and NAME.key_secret for this one."""
    paths = dict(zip(("public", "secret"), map(str, hil.make_keys(name)), strict=True))
    if as_json:
        print_json(paths)
    else:
        print_summary(paths.items())
