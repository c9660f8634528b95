"""Advice in words, for a terminal."""

from collections.abc import Sequence

from duecast.quoting.advice.answers import Advice, ChangeEffect, Effect, Option, ShopAdvice
from duecast.quoting.quote import OrderAtStake
from duecast_services.cli.tables import printable
from duecast_services.cli.wording import percent

_MOST_NAMED = 10


def advice_text(answer: Advice | ShopAdvice | ChangeEffect) -> str:
    """What was asked, and then each option under its number."""
    if isinstance(answer, ChangeEffect):
        return "\n".join(map(printable, _effect(answer)))
    if isinstance(answer, Advice):
        chance = percent(answer.on_time_probability)
        lines = [
            f"{answer.order or 'The enquiry'} has a chance of {chance} for {answer.due:%a %Y-%m-%d %H:%M}."
        ]
        options = [_option(option) for option in answer.options]
    else:
        lines = [f"Up to {answer.hours:g} hours of overtime before {answer.until:%a %Y-%m-%d %H:%M}."]
        options = [_effect(option) for option in answer.options]
    lines += [answer.note] if answer.note else []
    for number, (first, *rest) in enumerate(options, 1):
        lines += ["", f"{number}. {first}", *(f"   {line}" for line in rest)]
    if options:
        lines += ["", "With --json, each option has what to post to carry it out."]
    return "\n".join(map(printable, lines))


def _option(option: Option) -> list[str]:
    overtime = f", {option.overtime_hours:g} h of overtime" if option.overtime_hours else ""
    size = f"{percent(option.on_time_probability)} chance{overtime}, cost {option.cost:g}"
    return [option.summary, size, _orders("Endangers", option.endangered)]


def _effect(effect: Effect) -> list[str]:
    kept = f"{effect.on_time_before:.1f} to {effect.on_time_after:.1f} of {effect.promises}"
    helped = [_orders("Helps", effect.helped)] if effect.helped else []
    return [effect.summary, f"Promises kept: {kept}", *helped, _orders("Endangers", effect.endangered)]


def _orders(verb: str, orders: Sequence[OrderAtStake]) -> str:
    named = [f"{o.order} ({o.probability_before:.0%} to {o.probability_after:.0%})" for o in orders]
    more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return f"{verb} {', '.join(named[:_MOST_NAMED]) or 'no promise'}{more}"
