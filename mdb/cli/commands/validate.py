"""`mdb validate`."""

import json
from dataclasses import replace

import typer

from mdb.cli.messages import finding_as_json, print_findings, tally
from mdb.cli.options import DictionaryOptions, ReportFormat, ReportFormatOption, with_options
from mdb.model.findings import Finding, MdbError, Severity

app = typer.Typer()


@app.command()
@with_options
def validate(dictionary: DictionaryOptions, format: ReportFormatOption = ReportFormat.TEXT) -> None:
    """Check a dictionary against its schema, and by meaning.

    Lists every finding. Exits with 1 if one is an error, or with --strict if there is any.

    Example:
      mdb validate -d mission.xml --format json
    """
    findings = _findings(dictionary)
    valid = not any(dictionary.strict or finding.severity is Severity.ERROR for finding in findings)
    if format is ReportFormat.JSON:
        print(json.dumps({"valid": valid, "findings": list(map(finding_as_json, findings))}, indent=2))
    else:
        print_findings(findings, verbose=True)
        print(f"{'valid' if valid else 'not valid'}: {tally(findings)}")
    if not valid:
        raise typer.Exit(1)


def _findings(dictionary: DictionaryOptions) -> list[Finding]:
    from mdb.checks import check

    try:
        database = replace(dictionary, check_schema=True).read()
    except MdbError as error:
        advice = "nothing else is checked until this is mended"
        refusal = Finding(code="load-refused", severity=Severity.ERROR, message=str(error), advice=advice)
        return [*error.findings, refusal]
    return list(dict.fromkeys([*database.findings, *check(database)]))
