"""`mdb convert`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from mdb.cli.options import DictionariesArgument, DictionaryOptions, with_options
from mdb.files import protect_inputs

app = typer.Typer()


class XtceVersion(StrEnum):
    V1_2 = "1.2"
    V1_3 = "1.3"


@app.command()
@with_options
def convert(
    dictionary: DictionaryOptions,
    to: Annotated[str, typer.Option(metavar="xtce|ait", help="The format to write.")],
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="PATH", help="XTCE: a file, or - for stdout. AIT: a folder.")
    ],
    paths: DictionariesArgument = None,
    xtce_version: Annotated[XtceVersion | None, typer.Option(help="The XTCE version to write. Default: 1.2.")] = None,
) -> None:
    """Write a dictionary as XTCE or as AIT YAML.

    Whatever the other format cannot hold is a finding. With --strict, any finding means that nothing is written.

    Examples:
      mdb convert -d config.yaml --to xtce -o mission.xml
      mdb convert -d mission.xml --to ait -o dictionary/
    """
    from mdb import loading
    from mdb.formats import formats
    from mdb.loading.saving import destinations, leftovers, save

    if to not in formats():
        raise typer.BadParameter(f"choose from {', '.join(formats())}", param_hint="--to")
    if xtce_version and to != "xtce":
        raise typer.BadParameter("it goes with --to xtce", param_hint="--xtce-version")
    database = dictionary.also(paths).read()
    written = loading.convert(database, to, xtce_version and xtce_version.value)
    if output != "-":
        protect_inputs(destinations(written, output), database.origin.files)
        dictionary.report([*database.findings, *written.findings, *leftovers(written, output)])
        save(written, output)
    elif isinstance(written.content, bytes):
        dictionary.report([*database.findings, *written.findings])
        sys.stdout.buffer.write(written.content)
    else:
        raise typer.BadParameter(f"{to} is written as a folder, so name one", param_hint="-o")
