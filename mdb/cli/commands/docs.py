"""`mdb docs`."""

from pathlib import Path
from typing import Annotated

import typer

from mdb.cli.messages import say
from mdb.cli.options import DictionaryOptions, with_options

app = typer.Typer()


@app.command()
@with_options
def docs(
    dictionary: DictionaryOptions,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FOLDER", help="Where to put the site.")],
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Default: the name of the top space system.")
    ] = None,
) -> None:
    """Write a dictionary as a web site that works offline.

    It has search, the inheritance graph, a bit layout of each packet and command, calibration curves and limits.
    Open index.html in a browser, or put the folder on any web server.

    Example:
      mdb docs -d mission.xml -o site/
    """
    from mdb.loading.saving import save
    from mdb.views.site import build_site, protect_other_site

    if output == "-":
        raise typer.BadParameter("a site is a folder, so name one", param_hint="-o")
    site = build_site(dictionary.load(), title)
    protect_other_site(site, output)
    save(site, output)
    say(f"open {Path(output, 'index.html').resolve().as_uri()}")
