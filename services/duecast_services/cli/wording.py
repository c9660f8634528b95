"""Quotes in words, for a terminal."""

from datetime import datetime, timedelta

from duecast.quoting.quote import Quote, Waits
from duecast_services.cli.tables import printable

_CAUSES = {
    "machine": "a machine",
    "person": "a person",
    "material": "material",
    "component": "a component",
    "closed": "closed hours",
    "move": "the move",
}
_VERDICTS = {
    "accept": "accept",
    "propose_later": "propose later",
    "offer_earlier": "offer earlier",
    "name_date": "promise",
}


def decision_line(quote: Quote) -> str:
    """A quote in one line, for a running server's console."""
    return (
        f"{quote.as_of:%d %b %H:%M}  {printable(quote.order or 'enquiry'):<10} "
        f"{_VERDICTS[quote.decision]:<13} "
        f"{quote.promised:%a %d %b %H:%M}  {percent(quote.promised_probability):>4} sure  "
        f"({quote.basis.forecaster})"
    )


def quote_text(quote: Quote) -> str:
    """A quote with its dates, reasons and basis, one to a line."""

    def when(date: datetime) -> str:
        if f"{date:%H:%M}" != "23:59":  # Shown to the minute, a date must be no earlier than it is.
            date = (date + timedelta(seconds=59.5)).replace(second=0, microsecond=0)
        hours = (date.timestamp() - quote.as_of.timestamp()) / 3600
        span = f"{abs(hours) / 24:.1f} days" if abs(hours) > 72 else f"{abs(hours):.1f} h"
        return f"{date:%a %Y-%m-%d %H:%M}  " + (f"(in {span})" if hours >= 0 else f"({span} ago)")

    basis = quote.basis
    plural = "" if basis.open_orders == 1 else "s"
    rows = [
        (
            _VERDICTS[quote.decision].capitalize(),
            f"{when(quote.promised)}, {percent(quote.promised_probability)} sure",
        )
    ]
    if quote.requested:
        rows.append(("Requested", f"{when(quote.requested)}, {percent(quote.on_time_probability)} chance"))
    if quote.work_to:  # The median and the 90% date are for a priority that the order will not have.
        rows.append(("Work to", f"{quote.work_to:%a %Y-%m-%d %H:%M}, to go ahead of orders due after that"))
    else:
        rows += [("Median", when(quote.p50)), ("90% date", when(quote.p90))]
    if reason := quote.reason:
        waits = [
            ("pool", reason.pool_wait_hours),
            *((step.work_center, step.wait_hours) for step in reason.steps),
        ]
        rows.append(("Waits", "; ".join(f"{place} {hours:.1f} h" for place, hours in waits)))
        if totals := _totals_by_cause(reason):
            rows.append(
                ("Waiting for", "; ".join(f"{_CAUSES[cause]} {hours:.1f} h" for cause, hours in totals))
            )
        if held_up := _held_up(reason):
            rows.append(("Held up by", held_up))
    for line in quote.lines:
        own = (
            "" if line.on_time_probability is None else f"; {percent(line.on_time_probability)} for its date"
        )
        rows.append(("Line", f"{line.name}: 90% by {when(line.p90)}{own}"))
    if quote.endangered:
        stakes = (
            f"{o.order} ({o.probability_before:.0%} to {o.probability_after:.0%})" for o in quote.endangered
        )
        rows.append(("Endangers", ", ".join(stakes)))
    rows += [
        ("As of", f"{quote.as_of:%a %Y-%m-%d %H:%M %z}, with {basis.open_orders} open order{plural}"),
        ("Basis", f"{basis.forecaster} {basis.model_version}" + (f". {basis.note}" if basis.note else "")),
    ]
    return "\n".join(f"{label:<14}{printable(text)}" for label, text in rows)


def _totals_by_cause(reason: Waits) -> list[tuple[str, float]]:
    """The hours that the order waits for each thing, the most first."""
    totals = {cause: sum(step.causes.get(cause, 0.0) for step in reason.steps) for cause in _CAUSES}
    return sorted(
        ((cause, hours) for cause, hours in totals.items() if hours >= 0.05), key=lambda one: -one[1]
    )


def _held_up(reason: Waits) -> str | None:
    """What holds the order up most."""
    if reason.main_cause == "person":
        return f"{reason.bottleneck}, for want of a person"
    return reason.bottleneck or _CAUSES.get(reason.main_cause or "")


def percent(chance: float) -> str:
    """A chance in percent, rounded down so that it never passes for a level that it misses, nor for 100."""
    if chance > 0.99:
        return ">99%"
    if chance < 0.01:
        return "<1%"
    return f"{int(100 * chance + 1e-6)}%"
