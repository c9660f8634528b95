"""An estimated shop as a file for people: each setting with the evidence for it."""

import re
from hashlib import blake2b

from duecast.estimation.crews import CrewFindings
from duecast.estimation.findings import CenterFindings, Findings
from duecast.estimation.hand_overs import HandOverFindings
from duecast.estimation.history import WEEK
from duecast.shop.clock import to_moment
from duecast.shop.file import shop_text
from duecast.shop.shop import WorkCenter

_CHECKSUM_LINE = "# Checksum, by which `duecast calibrate` knows not to replace an edited file: "


def annotated(findings: Findings) -> str:
    """The shop file's text, with the evidence as comments and a checksum at its end."""
    text = shop_text(findings.shop, _comments(findings))
    return f"{text}\n{_CHECKSUM_LINE}{_checksum(text)}\n"


def is_untouched(text: str) -> bool:
    """Whether this is an estimated shop file that no one has edited."""
    body, _, checksum = text.rpartition(_CHECKSUM_LINE)
    return checksum.strip() == _checksum(body)


def _checksum(text: str) -> str:
    return blake2b(re.sub(r"\r\n?", "\n", text).strip().encode(), digest_size=6).hexdigest()


def dispatch_evidence(findings: Findings) -> str:
    """Why this dispatch rule was chosen, as a clause."""
    choices, rules, blind = findings.dispatch
    if not rules:
        return f"assumed, since only {choices} choices between waiting orders were seen"
    shares = ", ".join(f"{rule} {share:.0%}" for rule, share in rules.items())
    return f"of {choices:,} real choices, each rule would have made: {shares}; a blind pick {blind:.0%}"


def crew_evidence(found: CrewFindings) -> str:
    """Who is in a crew, and why it counts as one, as a clause."""
    crew, centers = found.crew, found.attended
    sizes = ", ".join(
        [f"{crew.size} are at work", *(f"or {size} in {when}" for when, size in crew.shifts.items())]
    )
    clauses = [
        f"{found.people} {'person works' if found.people == 1 else 'people work'} at {', '.join(centers)}",
        f"nothing more starts once {sizes}",
        f"for {found.all_busy:.0%} of the working hours a machine stood free with no one to run it",
        *(
            f"{name} needs a person for {share:.0%} of an operation"
            for name, share in centers.items()
            if share < 1
        ),
    ]
    return "; ".join(clauses)


def no_crew_evidence(findings: Findings) -> str:
    """Why no crew was found, as a clause."""
    if any(center.operators for center in findings.centers.values()):
        return "none found, since the people in the reports are never too few for their machines"
    return "none found, since no timed reports name their operators"


def material_evidence(findings: Findings) -> str:
    """How well material dates have held, as a clause."""
    material, dates, late, waiting = findings.suppliers
    if not dates:
        return "no order has lately had to wait for a material date"
    seen = f"after {late:,} of {dates:,} recent dates, the step waited beside a free machine"
    if waiting:
        seen += f" ({waiting:,} still waiting)"
    if not material.late_chance:
        return f"{seen}: too few to expect late deliveries"
    return (
        f"{seen}; with those hidden by queues, {material.late_chance:.0%} are late, by "
        f"{material.late.hours / 24:.1f} calendar days on average"
    )


def holiday_evidence(findings: Findings) -> str:
    """Which holidays were seen and which are expected, as a clause."""
    seen, expected = findings.holidays_seen, findings.holidays_expected
    if not seen:
        return "none seen" if findings.shop.country else "none seen, so none is assumed"
    listed = ", ".join(map(str, seen[-12:]))
    if len(seen) > 12:
        listed += f" and {len(seen) - 12} earlier"
    clauses = [f"the shop stood still on {listed}"]
    if findings.shop.country:
        place = "-".join(filter(None, [findings.shop.country, findings.shop.region]))
        clauses.append(f"it is taken to keep the public holidays of {place}")
    if expected:
        clauses.append(f"its own yearly closed days are listed until {expected[-1].year}")
    return "; ".join([*clauses, "no other day recurs" if len(clauses) > 1 else "none is assumed to recur"])


def _comments(findings: Findings) -> dict[tuple[str, ...], str]:
    """The comment above each table or key of the shop file, by its path."""
    shop = findings.shop
    day = to_moment(findings.as_of, shop.zone).date()
    comments: dict[tuple[str, ...], str] = {
        (): "\n".join(
            [
                f"Estimated from {findings.orders:,} orders, up to {day}.",
                "Correct what you know better, then put it into force with `duecast configure`.",
                "docs/shop-file.md explains every key.",
                "An `error` is a mean's standard error over that mean. Remove it where you know the value.",
                *findings.notes,
            ]
        ),
        ("timezone",): "",
        ("entry",): "From an order's arrival until it can be released, in clock hours.",
        ("release",): f"Release: {findings.release}.",
        ("release", "rule"): "",
        ("dispatch",): f"Dispatch: {dispatch_evidence(findings)}.",
        ("dispatch", "rule"): "",
        ("forecasting",): "`step_hours` is the mean time per step, waiting included, for Land's rule.",
        ("demand",): (
            "The orders to expect. `rate` is per open hour of its calendar, and follows recent weeks. "
            + findings.demand
        ),
    }
    if shop.demand.long_run_rate:
        comments["demand", "half_life"] = f"{shop.demand.half_life / WEEK:g} weeks."
    if shop.demand.rate_error:
        comments["demand", "rate_error"] = (
            f"Each future has its own rate: within {shop.demand.rate_error:.0%} of the expected one at "
            f"first and {shop.demand.long_run_spread:.0%} later, two times in three."
        )
    if findings.country:
        comments["country",] = f"Suggested, since the shop stood still on {', '.join(findings.country.kept)}."
        comments["region",] = "Its holidays fit best. Another region may have the same."
        comments["worked_holidays",] = "The shop worked on these when they last came."
    if shop.holidays_until:
        comments["holidays_until",] = 'The history shows no country. Name it, as in country = "DE".'
    if shop.calendars:
        comments["calendars",] = f"Shifts are in local time. Holidays: {holiday_evidence(findings)}."
    if findings.suppliers.dates:
        comments["material",] = f"Material: {material_evidence(findings)}."
        comments["material", "late_chance"] = ""
    for name, crew in findings.crews.items():
        comments["crews", name] = f"From operator ids: {crew_evidence(crew)}."
    if any(routing.components for routing in shop.demand.routings):
        comments["demand",] += " An order and its components count as one."
    for name, found in findings.centers.items():
        comments["work_centers", name] = _center_evidence(shop.work_centers[name], found)
        comments["work_centers", name, "machines"] = ""
        for previous, seen in found.after.items():
            comments["work_centers", name, "after", previous] = _hand_over_evidence(previous, seen)
    return comments


def _hand_over_evidence(previous: str, found: HandOverFindings) -> str:
    sentences = [f"{found.seen:,} recent orders came from {previous}."]
    if found.overlapped:
        sentences.append(f"{found.overlapped:,} began here before they had ended there.")
    if found.waiting:
        sentences.append(f"{found.waiting:,} still wait, and count as waiting at least that long.")
    waits = found.hand_over.waits
    sentences.append(f"Half of the waits are within {waits[len(waits) // 2]:g} hours, queues aside.")
    return " ".join(sentences)


def _center_evidence(center: WorkCenter, found: CenterFindings) -> str:
    sentences = [f"{found.visits:,} recent operations. Machines: {found.machines}."]
    if found.stretch > 1.02:
        sentences.append(f"The ratio includes {found.stretch - 1:.0%} for time lost while orders waited.")
    if found.stretch < 0.98:
        sentences.append(
            f"The ratio is cut by {1 - found.stretch:.0%} for reports that overlap on a machine."
        )
    if abs(found.stretch - 1) > 0.02:
        sentences.append("Half of that is in `ratio_error`, since no report states it.")
    if not found.queued and center.move.hours >= 8:
        sentences.append("Orders wait here while machines are free: the delays carry that wait.")
    return " ".join(sentences)
