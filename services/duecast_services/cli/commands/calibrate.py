"""`duecast calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli import export_options as export
from duecast_services.cli.options import Data, Json, ShopName, notice, print_json, progress

if TYPE_CHECKING:
    from duecast.estimation import Findings
    from duecast.estimation.fit import Fit

app = typer.Typer()


@app.command()
def calibrate(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Exports to read, in place of the stored history.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The shop file to write.")] = Path("shop.toml"),
    data: Data = None,
    shop: ShopName = None,
    timezone: export.Timezone = None,
    mapping: export.MappingFile = None,
    column: export.Columns = None,
    unit: export.Units = None,
    dates: export.Dates = None,
    decimal: export.Decimal = None,
    sheet: export.Sheet = None,
    encoding: export.Encoding = None,
    json: Json = False,
) -> None:
    """Write a shop file from the history, and show how well the twin reproduces the shop."""
    from duecast.estimation import examine
    from duecast.estimation.annotated_file import annotated
    from duecast.estimation.choices import with_choices, with_corrections
    from duecast.estimation.fit import check_fit
    from duecast.estimation.recorded import recorded_changes
    from duecast.importing import read_export
    from duecast.orders.correction_log import standing_among
    from duecast.orders.order import derive_orders
    from duecast_services.runtime.logs import choose_shop, open_log

    _check_target(out)
    current = None
    if files:
        if not timezone:
            notice(export.UTC_NOTICE)
        given = export.given_mapping(
            mapping, column, unit, dates=dates, decimal=decimal, sheet=sheet, encoding=encoding
        )
        events = read_export(files, timezone=timezone or "UTC", mapping=given).events
    else:
        with open_log(data, shop) as log:
            shop = choose_shop(log, shop)
            configured = log.configured(shop)
            current = configured.definition if configured else None
            events = list(log.events(shop))
    orders, changes = derive_orders(events), recorded_changes(events)
    if not orders:
        raise DuecastError("the history has no orders to calibrate from")
    zone = timezone or (current.timezone if current else "UTC")
    findings = examine(orders, zone, changes=changes, current=current)
    if current:
        findings = with_choices(findings, current)
    findings = with_corrections(findings, standing_among(events))
    with progress("Playing the orders in the twin") as advance:
        fit = check_fit(findings, orders, advance)
    _check_target(out)
    out.write_text(annotated(findings), encoding="utf-8")
    if json:
        return print_json(_summary(findings, fit, out))
    _show(findings, fit)
    where = "".join(f" --{name} {value}" for name, value in (("data", data), ("shop", shop)) if value)
    return print(f"\nWrote {out}. Correct it, then put it into force: duecast configure {out}{where}")


def _check_target(out: Path) -> None:
    """Refuse a file that cannot be written, or that someone has edited."""
    from duecast.estimation.annotated_file import is_untouched

    if not out.parent.is_dir():
        raise DuecastError(f"cannot write {out}: there is no folder {out.parent}")
    text = out.read_text(encoding="utf-8-sig", errors="replace") if out.is_file() else ""
    if text and not is_untouched(text):
        raise DuecastError(f"{out} has edits that would be lost: name another file with --out, or delete it")


def _summary(findings: "Findings", fit: "Fit | None", out: Path) -> dict[str, object]:
    from duecast.shop.clock import to_moment

    return {
        "file": str(out),
        "as_of": to_moment(findings.as_of, findings.shop.zone),
        "orders": findings.orders,
        "work_centers": {
            name: {"machines": center.machines, "calendar": center.calendar}
            for name, center in findings.shop.work_centers.items()
        },
        "crews": {
            name: {
                "work_centers": list(found.attended),
                "size": found.crew.size,
                "shifts": found.crew.shifts,
                "attended": found.attended,
                "people": found.people,
                "all_busy": round(found.all_busy, 3),
            }
            for name, found in findings.crews.items()
        },
        "suppliers": findings.suppliers._asdict(),
        "holidays": {
            "seen": findings.holidays_seen,
            "expected": findings.holidays_expected,
            "country": findings.shop.country,
            "region": findings.shop.region,
        },
        "release": findings.shop.release.rule,
        "dispatch": findings.shop.dispatch.rule,
        "dispatch_agreement": findings.dispatch._asdict(),
        "fit": fit,
        "notes": findings.notes,
        "definition": findings.shop,
    }


def _show(findings: "Findings", fit: "Fit | None") -> None:
    from duecast.estimation.annotated_file import (
        crew_evidence,
        dispatch_evidence,
        holiday_evidence,
        material_evidence,
        no_crew_evidence,
    )
    from duecast_services.cli.tables import print_table, printable

    shop = findings.shop
    rows = []
    for name, center in shop.work_centers.items():
        used = fit.utilisation.get(name) if fit else None
        rows.append(
            [
                name,
                "outside" if center.machines == "unlimited" else str(center.machines),
                center.calendar or "always open",
                f"{center.actual_ratio:.2f}",
                f"{center.move.hours:.1f}",
                *([f"{used.real:.0%}", f"{used.twin:.0%}"] if used else ["", ""]),
            ]
        )
    print_table(["Work center", "Machines", "Calendar", "Actual/plan", "Move h", "Busy", "In twin"], rows)
    print(f"\nHolidays: {holiday_evidence(findings)}.")
    for crew in findings.crews.values():
        print(printable(f"Crew:     {crew_evidence(crew)}."))
    if not findings.crews:
        print(f"Crews:    {no_crew_evidence(findings)}.")
    if findings.suppliers.dates:
        print(f"Material: {material_evidence(findings)}.")
    print(f"Release:  {shop.release.rule}; {findings.release}.")
    print(f"Dispatch: {shop.dispatch.rule}; {dispatch_evidence(findings)}.\n")
    if fit:
        leads = fit.lead_time_days.values()
        print_table(
            [f"Lead time of {fit.orders:,} orders, days", "10%", "Median", "90%"],
            [["Real", *(f"{p.real:.1f}" for p in leads)], ["Twin", *(f"{p.twin:.1f}" for p in leads)]],
        )
        print(f"\n{fit.verdict}")
    for note in findings.notes:
        print(printable(note))
