"""Ready queries for the SQL feed: one for each ERP, in the `.sql` file of its name."""

from importlib.resources import files
from typing import NamedTuple

from duecast.importing import Mapping
from duecast.importing.parsing.mapping import make_mapping
from duecast_services.feeds.database import Database, database_kind
from duecast_services.feeds.polling import SettingError

# The columns that every query gives, by field.
_COLUMNS = {
    "order": "job",
    "order_date": "order_date",
    "due": "due",
    "part": "part",
    "quantity": "quantity",
    "order_status": "order_status",
    "operation": "operation",
    "work_center": "work_center",
    "status": "status",
    "start": "started",
    "end": "ended",
}
# SQLite has no intervals. It rounds to milliseconds, which must not put a start after its end.
_SQLITE_CYCLE_START = "min(c.written, strftime('%Y-%m-%d %H:%M:%f', c.written, -c.duration || ' seconds'))"


class Recipe(NamedTuple):
    """How to follow one ERP."""

    name: str
    columns: dict[str, str]  # Those that its query adds, by field.
    # The kinds of database that the ERP runs on, each with what its dialect replaces in the query.
    databases: dict[str, dict[str, str]]

    def database(self, address: str) -> Database:
        """The recipe's query on the database at this URL."""
        kind = database_kind(address)
        if kind not in self.databases:
            raise SettingError(f"the recipe {self.name} reads {' or '.join(self.databases)}, not {kind}")
        query = files(__name__).joinpath(f"{self.name}.sql").read_text(encoding="utf-8")
        for written, in_dialect in self.databases[kind].items():
            query = query.replace(written, in_dialect)
        return Database(address, query)

    def mapping(self) -> Mapping:
        """How to read the query's rows. It leaves nothing to be guessed from their values."""
        columns = _COLUMNS | self.columns
        return make_mapping(
            headers=list(columns.values()),
            columns=columns,
            units={"planned": "minutes"},
            dates="ymd",
            decimal=".",
            times_of_day=True,
        )


_RECIPES = (
    Recipe(
        "erpnext",
        {"machine": "machine", "planned": "planned_minutes", "rework": "rework", "reversed": "reversed"},
        {"mariadb": {}, "mysql": {}, "postgresql": {"`": '"'}},
    ),
    Recipe("odoo", {"planned": "planned_minutes"}, {"postgresql": {}}),
    Recipe(
        "tryton",
        {"machine": "machine", "reversed": "reversed"},
        {"postgresql": {}, "sqlite": {"c.written - c.duration": _SQLITE_CYCLE_START}},
    ),
)


def find_recipe(name: str) -> Recipe:
    """The recipe of this name, in any letter case."""
    for recipe in _RECIPES:
        if recipe.name == name.strip().lower():
            return recipe
    known = ", ".join(recipe.name for recipe in _RECIPES)
    raise SettingError(f"--recipe: there is none named {name!r}; choose one of {known}")
