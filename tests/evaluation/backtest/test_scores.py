from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

from duecast.evaluation.backtest import Quoted, Replay, score
from duecast.evaluation.backtest.bootstrap import BlockBootstrap
from duecast.evaluation.backtest.verdicts import verdicts
from duecast.evaluation.report import HtmlReport


def played(leads, ours, rule, days=300, due=None, cancelled=()):
    """Orders that arrive evenly. Lead times and quotes are in days; a quote is a median and a 90% date."""
    quotes, outcomes = [], {}
    for i, lead in enumerate(leads):
        at = 24 * days * i / len(leads)
        mine, theirs = (tuple(at + 24 * np.broadcast_to(q, (len(leads), 2))[i]) for q in (ours, rule))
        quotes.append(Quoted(str(i), at, "twin", {"duecast": mine, "per_step": theirs, "fixed": theirs}))
        outcomes[str(i)] = SimpleNamespace(
            completed=at + 24 * lead if at + 24 * lead <= 24 * days else None,
            status="cancelled" if i in cancelled else "released",
            due=due and at + 24 * due,
            hindsight=False,
        )
    return Replay("UTC", 0.0, 24.0 * days, 0, quotes, outcomes)


def kinds(*args, **options):
    return [verdict.kind for verdict in verdicts(score(played(*args, **options)))]


LEADS = np.random.default_rng(0).exponential(10, 3000)
TRUE = 6.93, 23.03


def test_scores_are_those_worked_out_by_hand():
    scores = score(played([2, 4, 10, 1], (3, 5), (1, 1), due=3, cancelled={3}))
    ours = scores.methods["duecast"]
    assert (scores.orders, scores.finished, scores.cancelled) == (4, 3, 1)
    assert (ours.mae_days.value, ours.coverage.value) == (3, pytest.approx(2 / 3, abs=1e-3))
    assert ours.pinball_days.value == pytest.approx((0.3 + 0.1 + 4.5) / 3, abs=1e-3)
    assert (scores.due_dates.days_late.value, scores.due_dates.promises["duecast"].days_added.value) == (4, 2)


def test_open_orders_do_not_favour_short_quotes():
    finished = LEADS[LEADS + np.linspace(0, 30, len(LEADS)) <= 30]
    scores = score(played(LEADS, TRUE, np.quantile(finished, [0.5, 0.9]), days=30))
    assert scores.open > 800
    assert scores.gains["fixed"].mae_days.value > 0 and scores.gains["fixed"].pinball_days.value > 0
    assert scores.methods["duecast"].coverage.value == pytest.approx(0.9, abs=0.03)


def test_verdicts_say_plainly_who_is_better():
    sharp = np.column_stack([LEADS, LEADS + 1])
    assert kinds(LEADS, sharp, TRUE) == ["better", "better", "too_late"]
    assert kinds(LEADS, TRUE, sharp)[:4] == ["worse", "worse", "rival_wins", "rival_wins"]
    assert kinds(LEADS, TRUE, TRUE) == ["no_better", "no_better", "holds"]
    assert kinds(LEADS, (6.93, 12), TRUE)[-1] == "too_early"
    assert kinds(LEADS, sharp, TRUE, days=30) == kinds(LEADS[:40], sharp[:40], TRUE) == ["too_short"]


def test_intervals_hold_where_neighbouring_orders_err_together():
    rng, times = np.random.default_rng(0), np.arange(1000.0)
    blocks, singly = BlockBootstrap(times, 100), BlockBootstrap(times, 8)
    spells = [np.convolve(rng.normal(size=1039), np.ones(40), "valid") for _ in range(150)]
    held, naive = (np.mean([f.low < 0 < f.high for f in map(b.mean, spells)]) for b in (blocks, singly))
    assert held > 0.88 and naive < 0.75


def test_a_report_escapes_its_text_and_asks_for_nothing_outside():
    name, report = '"><script>$x^{$</script>', HtmlReport("<i>")
    report.verdict(name)
    report.bullets([name])
    report.table([name], [[name]], name)
    with report.plot(name) as axes:
        axes.set_title(name)
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(report.html())
    assert not {"script", "i", "link"} & {tag for tag, _ in tags}
    assert [(found["alt"], found["src"][:5]) for tag, found in tags if tag == "img"] == [(name, "data:")]


def test_a_rival_that_wins_on_one_loss_is_named_with_both_figures():
    scores = score(played(LEADS, (12, TRUE[1]), (TRUE[0], 60)))
    assert scores.best == {"mae_days": "per_step", "pinball_days": "duecast"}
    (text,) = (verdict.text for verdict in verdicts(scores) if verdict.kind == "rival_wins")
    theirs, ours = (scores.methods[name].mae_days.value for name in ("per_step", "duecast"))
    assert f"the per-step rule, with {theirs:.2f} days against Duecast's {ours:.2f}. That is beyond" in text
