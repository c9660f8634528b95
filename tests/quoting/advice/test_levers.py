"""Each lever for an enquiry, in small shops whose answers can be worked out by hand."""

from datetime import datetime

import pytest

from duecast.errors import DuecastError
from tests.advising import AdvisedShop, at, day_shop, order, steps

CLOCK = order("WO-0", at(31), steps(Saw=0))
FCFS = {"rule": "fcfs"}


def options(shop, **enquiry):
    """By kind. Each must get its chance again when it is quoted."""
    advice = shop.advice(enquiry)
    for option in advice.options:
        quote = shop.quote(option.enquiry)
        assert (quote.on_time_probability, quote.endangered) == (
            option.on_time_probability,
            option.endangered,
        )
        assert (quote.decision == "accept") == option.reaches_service_level
    return {option.kind: option for option in advice.options}


def overtime(shop, *orders, **enquiry):
    found = options(AdvisedShop(shop, CLOCK, *orders), **enquiry).get("overtime")
    return found and found.summary


def test_overtime_goes_to_the_center_that_lacks_the_hours():
    backlog = order("WO-1", at(5), steps(Mill=20))
    found = overtime(day_shop(), backlog, steps=steps(Saw=1, Mill=7), requested=at(10, "16:00"))
    assert found == "Work Mill on Monday 8 January, 16:00 to 19:00"


def test_a_day_off_is_worked_at_the_usual_hours():
    routing = [{"work_center": "Mill", "hours": 10, "not_before": at(12, "22:00")}]
    found = overtime(day_shop(), steps=routing, requested=at(15, "12:00"))
    assert found == "Work Mill on Saturday 13 January, 08:00 to 14:00"


def test_a_sunday_is_worked_only_where_nothing_else_will_do():
    def plan(hours):
        routing = [{"work_center": "Mill", "hours": hours, "not_before": at(12, "22:00")}]
        return overtime(day_shop(), steps=routing, requested=at(15, "12:00"))

    assert "Sunday" not in plan(22) and "Sunday" in plan(23)


def test_no_one_works_at_night_unless_the_shop_file_says_so():
    asked = {"steps": steps(Mill=17), "requested": at(9, "06:00")}
    assert overtime(day_shop(), **asked) is None
    nights = day_shop(levers={"overtime": {"when": {"mon": ["16:00-06:00"]}}})
    assert overtime(nights, **asked) == "Work Mill on Monday 8 January, 16:00 to 01:00"


@pytest.mark.parametrize(
    ("lever", "summary"),
    [
        ({"costs": {"Saw": 3}}, "Work Mill on Tuesday 9 January, 16:00 to 18:00"),
        ({"costs": {"Mill": 3}}, "Work Saw on Monday 8 January, 16:00 to 18:00"),
        ({"work_centers": ["Mill"]}, "Work Mill on Tuesday 9 January, 16:00 to 18:00"),
        ({"notice_hours": 24}, "Work Mill on Tuesday 9 January, 16:00 to 18:00"),
        ({"most_hours": 1.5}, None),
        ({"allowed": False}, None),
    ],
)
def test_the_shop_file_says_which_overtime_there_is_and_what_it_costs(lever, summary):
    shop = day_shop(levers={"overtime": lever})
    assert overtime(shop, steps=steps(Saw=10, Mill=16), requested=at(10, "16:00")) == summary


def test_a_center_that_is_down_or_on_holiday_is_not_opened():
    down = {"work_center": "Mill", "machines": 0, "start": at(8, "16:00"), "end": at(9, "00:00")}
    days = dict.fromkeys(("mon", "tue", "wed"), ("08:00-16:00",)) | {"holidays": ["2024-01-09"]}
    shop = day_shop(changes=[down], calendars={"days": days})
    found = overtime(shop, steps=steps(Mill=18), requested=at(10, "16:00"))
    assert found == "Work Mill on Wednesday 10 January, 06:00 to 08:00"


def test_a_lever_for_an_unknown_center_is_refused():
    with pytest.raises(DuecastError, match="`levers` names an unknown work center 'Mil'"):
        day_shop(levers={"overtime": {"costs": {"Mil": 2}}})


def test_a_rush_names_the_promise_that_it_breaks_and_so_comes_after_dearer_overtime():
    shop = AdvisedShop(day_shop(dispatch=FCFS), order("WO-1", at(8, "16:00"), steps(Mill=8)))
    found = options(shop, steps=steps(Mill=4), requested=at(9, "09:00"))
    assert list(found) == ["overtime", "rush"] and found["overtime"].cost > found["rush"].cost
    assert [other.order for other in found["rush"].endangered] == ["WO-1"]
    assert found["rush"].enquiry["rush"] and not found["overtime"].endangered


def test_beside_overtime_that_jumps_the_queue_there_is_overtime_that_harms_no_one():
    shop = AdvisedShop(day_shop(), order("WO-1", at(8, "12:00"), steps(Mill=4)))
    gentle, hurried = shop.advice({"steps": steps(Mill=18), "requested": at(9, "16:00")}).options
    assert (gentle.overtime_hours, gentle.endangered) == (6, ())
    assert (hurried.overtime_hours, hurried.endangered[0].order) == (2, "WO-1")
    assert hurried.summary.endswith("treat it as due on Monday 8 January")


@pytest.mark.parametrize("known_from", ["the shop file", "other orders"])
def test_a_step_can_go_to_a_center_that_is_known_to_do_its_work(known_from):
    backlog = [order("WO-1", at(5), steps(Mill=40), rush=True)]
    levers = {"alternative": {"work_centers": {"Mill": {"Lathe": 1.5}}}}
    if known_from == "other orders":
        either = {"work_center": "Mill", "hours": 2, "alternatives": steps(Lathe=3), "not_before": at(22)}
        backlog, levers = [*backlog, order("WO-2", at(31), [either])], {}
    shop = AdvisedShop(day_shop(levers=levers), *backlog)
    (option,) = options(shop, steps=steps(Saw=1, Mill=4), requested=at(8, "16:00")).values()
    assert (option.kind, option.summary) == ("alternative", "Let step 2 (Mill) also run at Lathe, in 6 h")


def test_material_comes_no_sooner_than_it_must():
    routing = [{"work_center": "Mill", "hours": 16, "not_before": at(16)}]
    found = options(AdvisedShop(day_shop(), CLOCK), steps=routing, requested=at(15, "16:00"))
    summary = "Get the material for step 1 (Mill) by Friday 12 January, 2 working days sooner"
    assert (found["material"].summary, found["material"].cost) == (summary, 4)


def test_one_more_person_runs_the_machine_that_stands_idle():
    crewed = {name: {"crew": "Machinists"} for name in ("Lathe", "Mill")}
    shop = day_shop(crewed, crews={"Machinists": {"size": 1}})
    busy = AdvisedShop(shop, order("WO-1", at(5), steps(Lathe=40), rush=True))
    option = options(busy, steps=steps(Mill=12), requested=at(10, "16:00"))["crew"]
    assert option.summary == "Add one person to Machinists on Monday 8 January"
    assert [change["size"] for change in option.enquiry["changes"]] == [2]


def test_a_split_delivers_as_many_pieces_as_can_be_on_time():
    routing = [{"work_center": "Mill", "setup": 1, "minutes_per_piece": 12}]
    found = options(AdvisedShop(day_shop(), CLOCK), steps=routing, quantity=100, requested=at(8, "16:00"))
    summary = "Deliver 35 of the 100 pieces on the requested date, and the rest by Wednesday 10 January"
    assert found["split"].summary == summary
    assert [line["quantity"] for line in found["split"].enquiry["lines"]] == [35, 65]


def test_levers_that_are_not_enough_alone_are_combined():
    shop = AdvisedShop(day_shop(levers={"material": {"most_days": 1}}), CLOCK)
    routing = [{"work_center": "Mill", "hours": 19, "not_before": at(11)}]
    (option,) = options(shop, steps=routing, requested=at(11, "16:00")).values()
    assert (option.kind, option.levers, option.overtime_hours) == ("combined", ("overtime", "material"), 3)


def test_an_enquirys_own_changes_stay_in_its_options_and_are_not_counted():
    own = {"work_center": "Mill", "open": True, "start": at(8, "16:00"), "end": at(8, "18:00")}
    shop = AdvisedShop(day_shop(), CLOCK)
    option = options(shop, steps=steps(Mill=21), requested=at(9, "16:00"), changes=[own])["overtime"]
    assert option.overtime_hours == 3 and option.enquiry["changes"][0] == own


def test_lines_get_overtime_together_or_are_delivered_apart():
    lines = [{"name": "Shaft", "steps": steps(Lathe=6)}, {"name": "Housing", "steps": steps(Mill=11)}]
    found = options(AdvisedShop(day_shop(), CLOCK), lines=lines, requested=at(8, "23:00"))
    assert found["overtime"].summary == "Work Mill on Monday 8 January, 16:00 to 19:00"
    assert found["split"].summary == "Deliver Shaft on the requested date, and the rest by Tuesday 9 January"


def test_the_lines_of_an_assembly_are_not_delivered_apart():
    lines = [
        {"name": "Shaft", "steps": steps(Lathe=10)},
        {"name": "Pump", "steps": steps(Mill=8), "needs": ["Shaft"]},
    ]
    found = options(AdvisedShop(day_shop(), CLOCK), lines=lines, requested=at(9, "16:00"))
    assert {kind: option.overtime_hours for kind, option in found.items()} == {"overtime": 2}


def test_a_line_is_helped_to_meet_a_date_of_its_own():
    lines = [
        {"name": "First", "steps": steps(Lathe=10), "requested": at(8, "23:00")},
        {"name": "Rest", "steps": steps(Lathe=10)},
    ]
    found = overtime(day_shop(), lines=lines, requested=at(19))
    assert found == "Work Lathe on Monday 8 January, 16:00 to 18:00"


def test_overtime_can_go_to_an_open_component():
    component = order("WO-1", at(9), steps(Lathe=10))
    levers = {"overtime": {"work_centers": ["Lathe"]}}
    asked = {"steps": steps(Mill=8), "needs": ["WO-1"], "requested": at(9, "16:00")}
    assert overtime(day_shop(levers=levers), component, **asked).startswith("Work Lathe on")


def test_overtime_at_a_full_center_frees_an_order_from_the_pool():
    shop = day_shop(release={"rule": "continuous", "norm": 12})
    running = [order("WO-1", at(5), steps(Mill=11))]
    asked = {"steps": steps(Mill=8), "requested": at(9, "16:00")}
    assert options(AdvisedShop(shop, *running), **asked)["overtime"].overtime_hours == 3


@pytest.mark.parametrize(
    ("enquiry", "note"),
    [
        ({"requested": at(9)}, "No help is needed: the date holds."),
        (
            {"requested": at(8, "10:00")},
            "No help for it: none of the shop's levers gives this date a fair chance.",
        ),
        ({"requested": at(5)}, "No help for it: the requested date has passed."),
        (
            {"requested": at(19), "needs": ["WO-9"]},
            "No help for it: it needs WO-9, which is on hold or not yet known.",
        ),
    ],
)
def test_without_options_the_note_says_why(enquiry, note):
    advice = AdvisedShop(day_shop(), CLOCK).advice({"steps": steps(Mill=4)} | enquiry)
    assert (advice.options, advice.note) == ((), note)


def test_where_times_vary_the_options_keep_to_customary_hours_and_their_order():
    varying = {name: {"actual_spread": 0.3} for name in ("Saw", "Lathe", "Mill")}
    backlog = [order(f"WO-{n}", at(10 + n, "16:00"), steps(Lathe=3, Mill=8)) for n in range(3)]
    shop = AdvisedShop(day_shop(varying, dispatch=FCFS, forecasting={"futures": 100}), *backlog)
    found = options(shop, steps=steps(Saw=2, Lathe=4, Mill=10), requested=at(12, "16:00"))
    assert found["overtime"].reaches_service_level and 4 <= found["overtime"].overtime_hours <= 16
    for change in found["overtime"].enquiry["changes"]:
        start, end = (datetime.fromisoformat(change[edge]).hour for edge in ("start", "end"))
        assert start == 16 and end <= 20
    assert found["rush"].reaches_service_level and found["rush"].endangered
    assert list(found) == ["overtime", "rush"]
