"""Numbers and dates follow the browser's locale."""

EVERYWHERE = {
    "1,5": 1.5,
    "1.5": 1.5,
    " 12 ": 12,
    ",5": 0.5,
    "0,125": 0.125,
    "0.125": 0.125,
    "1234,567": 1234.567,
    "1.234,5": 1234.5,
    "1,234.5": 1234.5,
    "1\u202f234,5": 1234.5,
    "1’234.5": 1234.5,
    "1.234.567": 1234567,
    "1,00,000": 100000,
    "-2,5": -2.5,
    "": None,
}
NO_NUMBERS = ["1,2,3", "1.5.", "1 5", "1,5 h", "1e3", "1:30", ",", "-", "1.23,4", "0x10", "Infinity"]
BY_LOCALE = {
    "en-US": ({"1,500": 1500, "1.500": 1.5}, ["1.5 h", "2,000 orders", "89%", "Thu, Jul 17, 2:30 PM"]),
    "de-DE": ({"1,500": 1.5, "1.500": 1500}, ["1,5 h", "2.000 orders", "89 %", "Do., 17. Juli, 14:30"]),
}
READ_AND_WRITE = """async (texts) => {
    const [{ parseNumber }, { hours, count, chance }, { ShopDates }] = await Promise.all(
        ["numbers", "words", "dates"].map((name) => import(`./page/${name}.js`)));
    const dates = new ShopDates({ timezone: "Europe/Berlin", as_of: "2025-07-01T08:00:00Z" });
    const read = texts.map((text) => parseNumber(text));
    return [
        read.map((value) => (Number.isNaN(value) ? "no number" : value)),
        [hours(1.5), count(2000, "order"), chance(0.899), dates.exact("2025-07-17T12:30:00Z")],
    ];
}"""


def test_a_number_is_read_and_written_as_the_browsers_locale_has_it(gateway, tabs):
    for locale, (unclear, written) in BY_LOCALE.items():
        meant = EVERYWHERE | unclear | dict.fromkeys(NO_NUMBERS, "no number")
        tab = tabs(gateway.address, locale=locale)
        read, shown = tab.open().evaluate(READ_AND_WRITE, list(meant))
        tab.leave()
        assert dict(zip(meant, read, strict=True)) == meant
        assert [" ".join(text.split()) for text in shown] == written
