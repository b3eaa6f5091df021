import click

import plants

from .output import json_option, print_json, print_summary


@click.command("list")
@json_option
def command(as_json: bool) -> None:
    """List the built-in problems."""
    described = {name: plants.describe(name) for name in plants.NAMES}
    if as_json:
        print_json({"problems": described})
    else:
        print_summary(described.items())
