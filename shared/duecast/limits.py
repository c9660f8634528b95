"""Bounds on input, well above what real shops bring. `docs/operations.md` lists them."""

REQUEST_BYTES = 8 * 2**20
EVENT_BYTES = 900_000  # Fits a Kafka record at the broker's default limit.
BATCH_EVENTS = 10_000
NESTING = 32
JSON_OBJECTS = 250_000
NAME_LENGTH = 200
ROUTING_STEPS = 500
LINES = 100  # Of one enquiry.
ALTERNATIVES = 10  # Of one step.
COMPONENTS = 500  # That one order needs.
ASSEMBLY_DEPTH = 20  # Orders in a chain of components.
CHANGES = 2_000  # Of capacity, in one shop file or enquiry.
STEP_HOURS = 10_000
WORK_CENTERS = 1_000
MACHINES = 10_000
EVENTS_PER_ORDER = 5_000
REQUESTS_PER_SECOND = 500
UPLOAD_BYTES = 256 * 2**20
DECOMPRESSED_BYTES = 2**30
FUTURES = 5_000
QUOTED_ARRIVALS = 100  # An import with no more new orders than this has them quoted in the stream.
LEARNED_ORDERS = 5_000  # The latest of a history, which are learned from.
OPERATIONS_PER_QUOTE = 10_000_000  # Simulated operations, over all the futures of one quote.
DAYS_AHEAD = 2  # Of a report's time, for a wrong clock or time zone.
FIRST_YEAR = 1970
LAST_YEAR = 2200
