"""The part of the findings that is stored with a derived shop, for the planner who checks its capacity."""

from duecast.estimation.annotated_file import crew_evidence, no_crew_evidence
from duecast.estimation.findings import Findings
from duecast.shop.clock import to_moment
from duecast.shop.evidence import CapacityEvidence, CenterEvidence

_DAYS_KEPT = 40


def capacity_evidence(findings: Findings) -> CapacityEvidence:
    """The evidence for the shop's machines, shifts, crews and holidays."""
    centers = {
        name: CenterEvidence(
            operations=found.visits,
            machines=found.machines,
            busy=_rounded(found.utilisation),
            in_shifts=_rounded(found.in_shifts),
        )
        for name, found in findings.centers.items()
    }
    return CapacityEvidence(
        orders=findings.orders,
        until=to_moment(findings.as_of, findings.shop.zone).date(),
        work_centers=centers,
        crews={name: crew_evidence(found) for name, found in findings.crews.items()},
        no_crews=None if findings.crews else no_crew_evidence(findings),
        stood_still=tuple(findings.holidays_seen[-_DAYS_KEPT:]),
        holidays_kept=findings.country.kept if findings.country else (),
    )


def _rounded(share: float | None) -> float | None:
    return None if share is None else round(float(share), 3)
