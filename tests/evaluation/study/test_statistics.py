import numpy as np
import pytest
from scipy import stats

from duecast.evaluation.study import agreement
from duecast.evaluation.study.statistics import (
    Interval,
    anova,
    bonferroni,
    difference,
    mean_of,
    of_resamples,
    p_above_zero,
    ratio,
    resampled_means,
)


@pytest.fixture
def systems():
    draws = np.random.default_rng(1)
    seeds = draws.normal(0, 5, 12)
    return {
        name: 20 + effect + seeds + draws.normal(0, 1, 12)
        for name, effect in zip("abc", (0, 0.3, 2), strict=True)
    }


def test_the_one_way_anova_is_scipys(systems):
    assert anova(systems, blocked=False)[-2:] == pytest.approx(tuple(stats.f_oneway(*systems.values())))


def test_blocking_two_systems_by_seed_is_the_paired_t_test(systems):
    del systems["c"]
    assert anova(systems, blocked=True).p_value == pytest.approx(stats.ttest_rel(*systems.values()).pvalue)


def test_shared_seeds_show_what_the_one_way_anova_misses(systems):
    assert anova(systems, blocked=True).p_value < 0.01 < 0.2 < anova(systems, blocked=False).p_value


def test_bonferroni_multiplies_each_p_by_the_number_of_pairs(systems):
    pairs = bonferroni(systems)
    assert [pair[:2] for pair in pairs] == [("a", "b"), ("a", "c"), ("b", "c")]
    for pair in pairs:
        both = systems[pair.first], systems[pair.second]
        assert pair.p_paired == pytest.approx(min(1, 3 * stats.ttest_rel(*both).pvalue))
        assert pair.p_unpaired == pytest.approx(min(1, 3 * stats.ttest_ind(*both).pvalue))


def test_systems_that_are_never_tardy_do_not_differ():
    never = {"a": np.zeros(5), "b": np.zeros(5)}
    assert (
        anova(never, blocked=True).p_value == bonferroni(never)[0].p_paired == p_above_zero(np.zeros(5)) == 1
    )


def test_a_change_is_over_the_seeds_that_both_played():
    change = difference(np.array([2.0, 5.0, 9.0]), np.array([1.0, 4.0, 8.0, 100.0]))
    assert (change.value, change.reach, change.runs) == (1, 0, 3)


def test_intervals_hold_the_truth_about_95_times_in_100():
    draws, held = np.random.default_rng(2), []
    for _ in range(600):
        base = draws.normal(10, 2, 8)
        run = np.repeat(np.arange(8), 5)
        means, runs = resampled_means([base[run] + draws.normal(0, 1, 40)], run)
        found = (
            mean_of(base),
            ratio(base + draws.normal(0, 1, 8), base).scaled(10),
            of_resamples(means[0], runs),
        )
        held.append([interval.low < 10 < interval.high for interval in found])
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 3, abs=0.025)


@pytest.mark.parametrize(
    ("printed", "paper_runs", "word"),
    [
        ("5.5", 10, "agrees"),  # Outside our interval, but a mean of ten runs is that loose.
        ("5.5", 10_000, "differs: lower"),
        ("3.0", 10, "differs: higher"),
        ("5.00", 10_000, "differs: lower"),
        ("5", 10_000, "agrees"),  # It may have been rounded from 4.5.
        ("4.0 to 9.0", 10_000, "agrees"),
    ],
)
def test_a_printed_number_agrees_within_the_noise_of_both_studies(printed, paper_runs, word):
    assert agreement.number("", printed, Interval(4.6, 4.3, 4.9, 100), paper_runs).word == word


def test_a_claim_is_unclear_until_its_interval_takes_a_side():
    below, across, above = Interval(-2, -3, -1, 9), Interval(-1, -3, 1, 9), Interval(2, 1, 3, 9)
    words = [agreement.below_zero("", "", change).word for change in (below, across, above, None)]
    assert words == ["agrees", "unclear", "differs", "not run"]
    assert agreement.all_below_zero("", [below, across]).word == "unclear"
    assert agreement.all_below_zero("", [below, below, above]).word == "differs"
