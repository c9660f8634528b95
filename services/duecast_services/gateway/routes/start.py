"""Ways to start without an export of one's own: the example, a template, and a shop described by hand."""

from datetime import UTC, datetime

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse

from duecast.orders import events as ev
from duecast.shop.by_hand import NewShop
from duecast_services.cli.example_files import example_file
from duecast_services.gateway.context import Context, Gateway, ShopToWrite
from duecast_services.gateway.revisions import changing
from duecast_services.gateway.routes.shops import ShopStatus, status
from duecast_services.gateway.spreadsheet import CSV_ROUTE, Spreadsheet
from duecast_services.gateway.wire import Body, describe, read

router = APIRouter(prefix="/v1", tags=["shop"])

_EMPTY = "empty"  # The revision of a shop that has no work centers.


@router.get("/examples/export.csv", **CSV_ROUTE)
def example() -> Response:
    """The export of a synthetic plant, to try Duecast on. Its times are in UTC."""
    return FileResponse(example_file("pump_plant.csv"), media_type="text/csv", filename="pump_plant.csv")


@router.get("/examples/template.csv", **CSV_ROUTE)
def template(spreadsheet: Spreadsheet) -> Response:
    """A table to fill in and import, with three sample orders."""
    from duecast.importing.template import COLUMNS, template_rows  # Most servers never load the importer.

    return spreadsheet.download("duecast-template.csv", COLUMNS, template_rows(datetime.now(UTC).date()))


@router.post("/shops/{shop}", **describe(ShopStatus, NewShop))
def set_up(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Set up a shop by hand. One that has work centers already is a 409.

    What is given here holds as corrections, and later imports estimate the rest.
    """
    asked = read(body, NewShop)
    with changing(gateway, shop, f"the shop {shop!r}", _EMPTY, lambda: _EMPTY) as store:
        if _has_work_centers(gateway, shop):
            raise HTTPException(
                409, f"there is already a shop {shop!r}: choose another name, or correct that shop's capacity"
            )
        now = datetime.now(UTC)
        defined = ev.ShopConfigured(
            v=1, id="", shop=shop, time=now, definition=asked.definition(), source="derived"
        )
        store([defined, ev.ShopCorrected(v=1, id="", shop=shop, time=now, corrections=asked.corrections())])
    return status(gateway, shop)


def _has_work_centers(gateway: Context, shop: str) -> bool:
    with gateway.views.shop(shop) as view:
        return view is not None and bool(view.state.shop.names)
