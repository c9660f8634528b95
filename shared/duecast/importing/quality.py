"""The data-quality report: what became of every row, and what had to be assumed."""

from typing import Literal

from msgspec import Struct

Outcome = Literal["merged", "skipped", "noted"]

# Reasons to skip a row that are no fault of the export.
MARKER = "marks an order's start or end, and is no work"
NO_TRANSITION = "neither a start nor an end"
TAKEN_BACK = "reversed or cancelled"
NO_WORK = (MARKER, NO_TRANSITION, TAKEN_BACK)

_PLACES = 100


class Finding(Struct):
    """Rows with one fate. Those that are only `noted` were used. `places` names the first hundred."""

    outcome: Outcome
    reason: str
    count: int = 0
    places: list[str] = []


class QualityReport(Struct):
    """What became of an import's rows, and what was assumed.

    `rows` is the sum of `used`, `merged` and `skipped`. Empty rows are not counted. `warnings` are the
    guesses and doubts that change the open work, and stand first.
    """

    rows: int = 0
    used: int = 0
    merged: int = 0
    skipped: int = 0
    findings: list[Finding] = []
    notes: list[str] = []
    warnings: list[str] = []

    def count(self, rows: int) -> None:
        """Count rows as used, until `add` says otherwise."""
        self.rows += rows
        self.used += rows

    def add(self, outcome: Outcome, reason: str, place: str) -> None:
        """Record what became of one row."""
        finding = next((f for f in self.findings if f.reason == reason), None)
        if finding is None:
            finding = Finding(outcome, reason)
            self.findings.append(finding)
        finding.count += 1
        if len(finding.places) < _PLACES:
            finding.places.append(place)
        if outcome == "merged":
            self.merged += 1
        elif outcome == "skipped":
            self.skipped += 1
        self.used = self.rows - self.merged - self.skipped

    def note(self, sentence: str, *, changes_open_work: bool = False) -> None:
        """Record an assumption, once. One that changes the open work is a warning too."""
        if changes_open_work:
            self.warn(sentence)
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record a guess or a doubt that changes the open work, once."""
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def lines(self) -> list[str]:
        """The report as text."""
        lines = [f"Check: {warning}" for warning in self.warnings]
        lines += [f"{self.rows:,} rows: {self.used:,} used, {self.merged:,} merged, {self.skipped:,} skipped"]
        for finding in self.findings:
            places = "; ".join(finding.places[:3]) + ("; ..." if finding.count > 3 else "")
            lines.append(f"  {finding.count:,} {finding.outcome}: {finding.reason} ({places})")
        return lines + [f"Note: {note}" for note in self.notes if note not in self.warnings]
