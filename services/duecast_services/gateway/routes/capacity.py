"""What a shop can do: its settings with a planner's corrections, its days, and the changes in force."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.capacity_settings import Capacity, ShopDay, capacity_of, shop_days
from duecast.orders.events import parse_json
from duecast.orders.state import ShopState
from duecast.quoting.advice.questions import ChangeQuestion, read_change_question
from duecast.quoting.capacity_events import change_events
from duecast.quoting.shop_time import shop_time
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import check_year
from duecast.shop.corrections import Corrections, check_corrections
from duecast.shop.public_holidays import region_names, regions_by_country
from duecast.storage.intake import PLAYED_BY_TWIN
from duecast_services.gateway.context import Context, Gateway, ShopToRead, ShopToWrite
from duecast_services.gateway.revisions import Revision, changing, revision_of
from duecast_services.gateway.wire import Body, describe, read, reply

router = APIRouter(prefix="/v1", tags=["capacity"])

FirstDay = Annotated[date | None, Query(description="By default, the shop's today")]


class CorrectionRequest(Struct, forbid_unknown_fields=True):
    """Settings to correct. With `taken_back`, they follow the history or the shop file again."""

    corrections: Corrections
    taken_back: bool = False
    revision: Revision | None = None


class ShopCalendar(Struct):
    """Days in a row."""

    days: list[ShopDay]


class Countries(Struct):
    """By each country's code: the names of its regions, by theirs."""

    countries: dict[str, dict[str, str]]


class ChangeInForce(Struct):
    """A change, and the id of the event that gave it; null for one from the shop file.

    One that came with an `offer` stands or falls with that.
    """

    id: str | None
    change: CapacityChange
    offer: str | None = None


class ChangesInForce(Struct):
    """The earliest start first."""

    changes: list[ChangeInForce]
    revision: str


class ChangeRequest(ChangeQuestion, forbid_unknown_fields=True):
    """Changes to put into force, in place of the one in `replaces`. With no `changes`, that is taken back."""

    revision: Revision | None = None


@router.get("/shops/{shop}/capacity", **describe(Capacity))
def capacity(gateway: Gateway, shop: ShopToRead) -> Response:
    """Machines, shifts, crews and holidays: in force, and as the history suggests, with the evidence."""
    with gateway.view(shop) as view:
        return reply(capacity_of(view.state, _today(view.state), _settings_revision(view.state)))


@router.post("/shops/{shop}/corrections", **describe(Capacity, CorrectionRequest))
def correct(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Correct some settings, or take corrections back. All other settings go on being estimated."""
    asked = read(body, CorrectionRequest)

    def revision() -> str:
        with gateway.view(shop) as view:
            return _settings_revision(view.state)

    with changing(gateway, shop, "the shop's settings", asked.revision, revision) as store:
        with gateway.view(shop) as view:
            event = _correcting(view.state, shop, asked)
        store([event])
    return capacity(gateway, shop)


@router.get("/shops/{shop}/calendar", **describe(ShopCalendar))
def calendar(
    gateway: Gateway, shop: ShopToRead, first: FirstDay = None, days: Annotated[int, Query(ge=1, le=400)] = 42
) -> Response:
    """The working hours and the holiday of each day."""
    with gateway.view(shop) as view:
        definition, first = view.state.shop, first or _today(view.state)
    check_year(first, "`first`")
    return reply(ShopCalendar(shop_days(definition, first, days)))


@router.get("/countries", **describe(Countries))
def countries() -> Response:
    """The countries and regions whose public holidays a shop can keep."""
    return reply(Countries({country: region_names(country) for country in regions_by_country()}))


@router.get("/shops/{shop}/changes", **describe(ChangesInForce))
def changes(gateway: Gateway, shop: ShopToRead) -> Response:
    """Downtime, overtime, shutdowns and absences, past and planned."""
    with gateway.view(shop) as view:
        by_event, every = view.state.changes(), view.state.shop.changes
    given = [
        ChangeInForce(id, change, _offer_of(gateway, shop, id))
        for id, found in by_event.items()
        for change in found
    ]
    from_file = [ChangeInForce(None, one) for one in every[: len(every) - len(given)]]
    in_order = sorted(from_file + given, key=lambda one: one.change.start)
    return reply(ChangesInForce(in_order, revision_of(by_event)))


@router.post("/shops/{shop}/changes", **describe(ChangesInForce, ChangeRequest))
def change(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Enter, edit or take back capacity changes. `POST advice/changes` says first what they would do."""
    with gateway.view(shop) as view:
        definition = view.state.shop
    asked = read_change_question(parse_json(body or b"{}"), definition, "the request", ChangeRequest)

    def revision() -> str:
        with gateway.view(shop) as view:
            return revision_of(view.state.changes())

    with changing(gateway, shop, "the capacity changes", asked.revision, revision) as store:
        if asked.replaces and (offer := _offer_of(gateway, shop, asked.replaces)):
            raise HTTPException(409, f"this change was promised with {offer!r}, and stands or falls with it")
        with gateway.view(shop) as view:
            events = change_events(view.state, shop, asked.changes, asked.replaces)
            view.state.check(events[0])
        store(events)
    return changes(gateway, shop)


def _today(state: ShopState) -> date:
    return shop_time(state).astimezone(state.shop.zone).date()


def _settings_revision(state: ShopState) -> str:
    """An import's new estimate is no one's edit, so it leaves the revision alone."""
    ids = [made.id for made in state.corrections.latest.values()]
    if state.configured and state.source != "derived":
        ids.append(state.configured.id)
    return revision_of(ids)


def _correcting(state: ShopState, shop: str, asked: CorrectionRequest) -> ev.ShopCorrected:
    """The checked event. It is later than all that it overrides, whichever machine's clock stamped those."""
    if state.source == "twin":
        raise HTTPException(409, PLAYED_BY_TWIN)
    if not asked.taken_back:
        check_corrections(state.shop, asked.corrections)
    earlier = [made.time for made in (state.configured, *state.corrections.latest.values()) if made]
    time = max([datetime.now(UTC), *(time + timedelta(milliseconds=1) for time in earlier)])
    return ev.ShopCorrected(
        v=1, id=ev.new_id(), shop=shop, time=time, corrections=asked.corrections, taken_back=asked.taken_back
    )


def _offer_of(gateway: Context, shop: str, id: str) -> str | None:
    """The offer that gave the changes with this id, if one did."""
    event = None if id.startswith(ev.IMPORTED_ID) else gateway.log.find(shop, "events", id)
    return event.order if isinstance(event, ev.OfferRequested) else None
