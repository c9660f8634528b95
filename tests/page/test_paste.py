"""A routing that is pasted from a spreadsheet."""

CENTERS = ["Saw", "Lathe", "Heat treat", "10"]
IN_HOURS = [{"work_center": "Saw", "hours": 0.5}, {"work_center": "Heat treat", "hours": 16}]
BY_PIECE = [{"work_center": "Saw", "setup": 0.5, "minutes_per_piece": 1.5}, IN_HOURS[1]]
READ = {
    "Saw\t0.5\r\nHeat treat\t16\r\n": IN_HOURS,
    "saw 0,5\nHEAT TREAT 16 h": IN_HOURS,
    "Saw,0.5\nHeat treat,16": IN_HOURS,
    "20\tSaw\t0:30\n30\tHeat treat\t960 min": IN_HOURS,
    "Saw\t5.00E-01\n\nHeat treat\t16\nTotal\t16.5": IN_HOURS,
    "Routing 7\n\nOp;Work center;Cost per hour;Time (min)\n10;Saw;80;30\n20;Heat treat;95;960": IN_HOURS,
    "Saw\t0,5\t1,500\nHeat treat\t16\t": BY_PIECE,
    'Center\tNote\tSetup\tCycle (s)\tHours\nSaw\t"Two\nlines"\t0.5\t90\t7\nHeat treat\t\t16\t-\t16': BY_PIECE,
    "Center\tSetup\tCycle (s)\tHours\nSaw\t0.5\t90\t7\nHeat treat\t\t\t16": BY_PIECE,
    "Arbeitsplatz\tRüstzeit min\tStückzeit\nSaw\t30\t1,5\nHeat treat\t960\t0": BY_PIECE,
}
REFUSED = {
    "Swa\t1\nLathe\t2": "Row 1: “Swa” is no work center",
    "Saw\t1\nLahte\t2": "Row 2: “Lahte” is no work center",
    "Saw\t1\nLahte": "Row 2: “Lahte” is no work center",
    "Saw\t1\nLathe\t": "Row 2: it has no time",
    "Saw\t1\nLathe\t#DIV/0!": "Row 2: “#DIV/0!” is no time",
    "Saw\t-1": "Row 1: “-1” is no time",
    "Saw\t1,500": "Row 1: “1,500” may be 1500, or a thousandth",
    "Saw\t1\t2\t3": "3 columns of numbers",
    "Center\tHours\tRun time\nSaw\t1\t2": "“Hours” and “Run time” seem to be the same",
    "Center\tSetup\tPieces per hour\nSaw\t1\t20": "“Pieces per hour” is a rate",
    "Drill\t1": "No row names a work center of this shop: Saw, Lathe",
    " \n": "nothing to read",
}
READ_ALL = """async ([texts, centers]) => {
    const { readRouting, PasteError } = await import("./page/quoting/paste.js");
    const rounded = (key, value) => (typeof value === "number" ? Number(value.toFixed(9)) : value);
    return texts.map((text) => {
        try {
            return JSON.parse(JSON.stringify(readRouting(text, centers).steps, rounded));
        } catch (error) {
            if (error instanceof PasteError) return error.message;
            throw error;
        }
    });
}"""


def test_a_pasted_routing_is_read_rightly_or_refused_with_its_row_and_cause(tab):
    page = tab.open()
    assert dict(zip(READ, page.evaluate(READ_ALL, [list(READ), CENTERS]), strict=True)) == READ
    for cause, said in zip(REFUSED.values(), page.evaluate(READ_ALL, [list(REFUSED), CENTERS]), strict=True):
        assert cause in said
