"""A shop's models. They live in its log, so publishing one and rolling one back are both events."""

from datetime import UTC, datetime

from duecast.errors import DuecastError
from duecast.forecasting.models import Model
from duecast.orders.events import ModelPublished, new_id
from duecast.storage.sqlite_log import SqliteLog

_LATEST = 200


def publication(shop: str, model: Model, *, rollback: bool = False) -> ModelPublished:
    """The event that puts a model in force."""
    return ModelPublished(
        v=1,
        id=new_id(),
        shop=shop,
        time=datetime.now(UTC),
        forecaster=model.forecaster,
        version=model.version,
        model=model.to_dict(),
        rollback=rollback,
    )


def publications(log: SqliteLog, shop: str) -> list[ModelPublished]:
    """A shop's latest publications of models that were neither refused nor taken back, oldest first."""
    gone = log.taken_back(shop).also
    found = (
        entry.message
        for entry in log.of_type(shop, "model.published", limit=_LATEST + len(gone), newest=True)
    )
    events = (message for message in found if isinstance(message, ModelPublished) and message.id not in gone)
    accepted = (event for event in events if not log.find(shop, "dead_letters", event.id))
    return sorted(accepted, key=lambda published: published.time)


def in_force(log: SqliteLog, shop: str) -> dict[str, Model]:
    """The model that each forecaster now uses."""
    latest = {published.forecaster: published for published in publications(log, shop)}
    return {name: Model.from_dict(published.model) for name, published in latest.items()}


def roll_back(log: SqliteLog, shop: str, forecaster: str | None, version: str | None) -> ModelPublished:
    """Put `version` back in force, or else the one before the current; by default of the latest trained."""
    history = publications(log, shop)
    if not history:
        raise DuecastError(f"shop {shop!r} has no trained model yet")
    if not forecaster:
        with_version = (published for published in history if published.version == version)
        forecaster = next(with_version, history[-1]).forecaster
    own = [published for published in history if published.forecaster == forecaster]
    if not own:
        known = ", ".join(sorted({published.forecaster for published in history}))
        raise DuecastError(f"shop {shop!r} has no model for {forecaster!r}, only for {known}")
    by_version = {published.version: published for published in own}
    versions = list(by_version)
    if version is None:
        current = versions.index(own[-1].version)
        if current == 0:
            raise DuecastError(f"{forecaster} has no model before {versions[0]}")
        version = versions[current - 1]
    if version not in by_version:
        raise DuecastError(f"{forecaster} has no version {version!r}, only {', '.join(versions)}")
    event = publication(shop, Model.from_dict(by_version[version].model), rollback=True)
    log.append([event])
    return event
