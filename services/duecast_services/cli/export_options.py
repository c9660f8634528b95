"""The options of every command that reads an MES's records."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from duecast.importing import Mapping

UTC_NOTICE = "No --timezone was given, so times without an offset are taken to be UTC."

ShopToFill = Annotated[
    str | None, typer.Option("--shop", metavar="NAME", help="The shop, new or not. Default: 'default'.")
]
Timezone = Annotated[
    str | None,
    typer.Option(
        metavar="TZ", help="Of times without an offset, such as Europe/Rome. Default: the shop's, else UTC."
    ),
]
MappingFile = Annotated[
    Path | None, typer.Option("--mapping", metavar="FILE", help="A mapping, in place of the saved one.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="FIELD=HEADER", help="Read a field from this column; FIELD= reads none."
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="FIELD=UNIT", help="What a duration counts, such as planned=minutes."),
]
Dates = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order of day, month and year.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of a file that is not Unicode, such as cp1250.")
]


def given_mapping(
    file: Path | None, columns: list[str] | None, units: list[str] | None = None, **settings: str | None
) -> "Mapping":
    """What the user has said: the options, over the mapping file."""
    from duecast.importing.parsing.mapping import load_mapping, mapping_from_options

    options = mapping_from_options(columns, units, **settings)
    return load_mapping(file).under(options) if file else options
