"""The fields that an export can hold, and the headers under which systems and people write them."""

import re
import unicodedata
from functools import lru_cache

FIELDS = {
    "order": "The order, job or case",
    "work_center": "Where the operation is done",
    "operation": "The operation's number in the routing",
    "machine": "The machine within the work center",
    "start": "When work began: a date, or a date and time",
    "start_time": "The time of day at which work began",
    "end": "When work ended: a date, or a date and time",
    "end_time": "The time of day at which work ended",
    "date": "The day of the report, where start and end give none",
    "duration": "Time worked",
    "setup": "Set-up time worked, which is added to the duration",
    "planned": "Planned time for the whole lot",
    "planned_setup": "Planned set-up time, which is added to the planned time",
    "unit": "The unit of the row's durations",
    "order_date": "When the order came in",
    "due": "The date that the customer asked for",
    "part": "What is made",
    "quantity": "The order's quantity",
    "status": "The operation's status, or the order's",
    "order_status": "The order's status",
    "rework": "Whether the row is rework",
    "reversed": "Whether the row was taken back",
    "lifecycle": "Whether the row is a start or an end, in a log with one time a row",
    "activity": "The name of the work, to pair starts with ends",
    "worker": "Who did it, to pair starts with ends",
}
DURATIONS = ("duration", "setup", "planned", "planned_setup")

# Patterns match a header's letters and digits alone, in lower case and without accents. Best first.
_ID = "(no|nr|num|nbr|number|nummer|id|code|ref|reference|key)?"
_NAME = f"({_ID}|name|desc|description)"
_ACTUAL = (
    "(actual|act|real|reel|reelle|ist|op|oper|operation|job|work|labou?r|execution|exec|confirmed|event"
    "|processing|process|production|prod|run|task|activity|step|effettiv[oa]|durchf|durchfuhrung)"
)
_WHEN = (
    "(date|time|stamp|ts|dt|tm|at|on|of|day|utc|local|datum|dat|uhrzeit|zeit|punkt|des|am|data|ora|fecha"
    "|hora|heure|de|tijd)"
)
_AROUND = f"({_ACTUAL}|{_WHEN}){{0,4}}"
_UNIT = (
    "(in)?(hours?|hrs?|h|minutes?|minuten|minuti|mins?|seconds?|secs?|s|days?|std|stunden|ore|horas|heures)"
)
_TIME = f"((time|duration|zeit|dauer)({_UNIT})?|{_UNIT})"
_PLAN = "(plan(ned)?|expected|est(imated)?|standard|std|budget(ed)?|target|quoted|routing|soll|vorgabe)"
_PATTERNS = {
    "order": [
        f"(manufacturing|production|prod|mfg|shop)order{_ID}|fertigungsauftrags?{_ID}|mo{_ID}|aufnr|productionid",
        f"works?order{_ID}|wo{_ID}|job(order)?{_ID}|caseconceptname|caseid|arbeitsauftrag",
        f"order{_ID}|auftrags?{_ID}|fanr|ordre(defabrication)?|n?of|ordine(diproduzione)?|commessa|odp|orden"
        "(de(fabricacion|produccion|trabajo))?|ordem(deproducao)?|(productie|werk)order|zlecenie|заказ|工单号?|製造指図",
        f"case{_ID}|(lot|batch|traveler|traveller|ticket){_ID}|(order|job)name",
    ],
    "work_center": [
        f"(work|wrk|wk)(center|centre|cntr|ctr){_ID}|workstation{_ID}|wc{_ID}|arbeitsplatz{_ID}|arbpl"
        "|postedetravail|postedecharge|centrodi?lavoro|centrodetraba(j|lh)o|puestodetrabajo|werkplek"
        "|stanowisko|рабочиицентр|工作中心|作業区",
        "(work(center|centre|station)|wc)(name|desc|description)",
        f"((resource|machine)(group|grp)|(work)?(station|cell)|center|centre|maschinengruppe|poste){_NAME}",
    ],
    "resource": [f"(org)?res?source{_NAME}|risorsa|recurso"],
    "machine": [f"(machine(center|centre)?|mach|equipment|asset|maschinen?|macchina|maquina){_NAME}"],
    "department": [f"(department|dept|area|abteilung|reparto|(production)?line){_NAME}"],
    "operation": [
        "operact|operationactivity|vorgangs?(nr|nummer)?|vornr|arbeitsgang|afo|avo",
        f"(operation|oper|opr|op|routingstep|step)(seq|sequence)?{_ID}|operazione|fase|operacion|operacao",
        f"(routing)?(sequence|seq){_ID}",
        "workorder(id)?|activity",
    ],
    "activity": [
        f"(activity|conceptname|task|process|operation|op|step|vorgang|arbeitsgang|operazione|fase){_NAME}"
    ],
    "worker": [f"(worker|employee|emp|operator|user|mitarbeiter|personal){_NAME}"],
    "start": [
        f"fromtimetimelogs|(actual|act|real|ist){_AROUND}start{_AROUND}",
        f"{_AROUND}(start(s|ed|ing)?|beginn?|began|anfang|inizio|inicio|debut|clock(ed)?in|punchin){_AROUND}",
        f"from{_WHEN}*|{_WHEN}+(from|in)|in{_WHEN}+|von|isdd|isdz|начало|开始时间|開始日時",
    ],
    "end": [
        f"totimetimelogs|(actual|act|real|ist){_AROUND}(ende?|finish){_AROUND}",
        f"{_AROUND}(end(es?|ed|ing)?|finish(ed)?|complet(e|ed|ion)|stop(ped)?|fine?|fim|eind|clock(ed)?out"
        f"|punchout){_AROUND}",
        f"(to|until|done){_WHEN}*|{_WHEN}+(to|out|done)|out{_WHEN}+|bis|iedd|iedz|окончание|结束时间|終了日時",
        "(event|time)?timestamp|datetime|(event)?time|zeitstempel|uhrzeit",
    ],
    "date": ["(work|posting|labou?r|tran(saction)?|report|booking|shift|buchungs)?(date|datum)|day|fecha"],
    "duration": [
        f"(actual|act|real|ist)(run|labou?r|machine|work|processing|prod)?{_TIME}",
        f"(run|labou?r|machine|work|worked|processing|process|bearbeitungs)?{_TIME}(worked|spent)?|durata|duree|duracion",
    ],
    "setup": [f"(actual|act|ist)?(setup|rust){_TIME}"],
    "planned": [
        f"{_PLAN}(total)?{_TIME}(required)?({_UNIT})?|{_TIME}{_PLAN}|planned|estimate",
        f"{_PLAN}(run|prod|production|processing|process|work|labou?r|machine|op|operation|operating){_TIME}"
        f"|(run|prod|labou?r|machine)({_PLAN}{_TIME}|{_TIME}{_PLAN})",
        "orepreviste|tempoprevisto|dureeprevue|tempsprevu|horasprevistas|duracion(prevista|esperada)|erwartetedauer",
    ],
    "planned_setup": [f"{_PLAN}(setup|set|rust){_TIME}"],
    "unit": ["capunitofmeasure(code)?|(time|duration)(unit|uom)|zeiteinheit"],
    "order_date": [
        f"(order|job|wo)(entry|received|created|creation|placed)?{_WHEN}+|({_WHEN})?ordered{_WHEN}*|auftragsdatum"
        "|auftragseingang|bestelldatum|dataordine|datedecommande|fecha(de)?pedido",
        f"(order)?({_WHEN})?(arrival|arrived|received){_WHEN}*|order(created|placed|entered|entry)",
        f"({_WHEN})?(created?|creation|entered|entry|opened|erfassungs|angelegt){_WHEN}*",
    ],
    "due": [
        f"(order|job|customer|cust|req|wo)?({_WHEN})?(due|requested|request|required|need(ed)?|want(ed)?)(by|delivery|ship)?{_WHEN}*"
        f"|(customer|cust)?reqd?((delivery|deliv|ship){_WHEN}*|{_WHEN}+)",
        f"(expected|requested)?delivery(date|due)|({_WHEN})?(deadline|promised?){_WHEN}*|(liefer|wunsch|kunden)?termin"
        "|lieferdatum|fallig(keit)?s?(datum|am)?|basicfin(ish)?(date)?|eckend(e|termin)|scadenza|data(di)?consegna"
        "|echeance|datedelivraison|fecha(de)?entrega",
    ],
    "part": [
        f"(part|item|product|material|article|artikel|sku|productionitem|itemtomanufacture|teil|articolo){_ID}",
        "(part|item|product|material)(name|desc|description|family)",
    ],
    "quantity": [
        "(work)?(order|job|lot|batch|make|prod|production)(qty|quantity|size)|(qty|quantity)(to(manufacture|produce)|ordered)"
        "|auftragsmenge|losgrosse",
        "qty|quantity|menge|vorgangsmenge|(op|operation)(qty|quantity)|quantita|quantite|cantidad|stuckzahl|pieces",
    ],
    "order_status": ["(work|production|manufacturing)?(order|job|wo|mo)(status|state)|auftragsstatus"],
    "status": ["(operation|op|step|system)?(status|state)|stato|estado|statut|etat"],
    "rework": ["(is)?rework(ed|flag)?|nacharbeit|rilavorazione|retouche|retrabajo|iscorrectivejobcard"],
    "reversed": ["(is)?(reversed|voided|void|deleted)|storniert|storno"],
    "lifecycle": ["lifecycle(transition)?|transition|event(type)?"],
}  # fmt: skip
_COMPILED = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _PATTERNS.items()}

# Such as LaborDtl_JobNum, case:due and Time Logs/Start. Any other prefix could mean "planned".
_TABLE = re.compile(
    r"(?i)^(labor.?dtl|job.?head|job.?oper)[\W_]?|^case:(?!concept)"
    r"|^(?!.*(plan|sched))[\w ]+/(?=\w{3})(?!time\b|uhrzeit|zeit|heure|h?ora)"
)

_UNITS = {
    "minutes": r"min(ute[ns]?|uti|s)?",
    "hours": r"hours?|hrs?|h|stunden|std(?!\s*\w)|ore|horas|heures",
    "days": r"days?|tage?",
    "seconds": r"sec(ond)?s?|sek(unden)?|s",
}


def letters(text: str) -> str:
    """A header or keyword without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@lru_cache(maxsize=4096)
def roles(header: str) -> dict[str, tuple[int, int]]:
    """What a column with this header may be, each with a rank: the lowest is the best."""
    if len(header) > 100:
        return {}
    whole = unicodedata.normalize("NFKC", header).strip()
    bare = re.sub(r"[(\[].*?[)\]]", "", whole)
    forms = dict.fromkeys(map(letters, (whole, _TABLE.sub("", bare))))
    if re.search(r"(?i)[(\[].*(plan|sched|soll|est\b)", whole):
        forms = dict.fromkeys([letters(whole), "planned" + letters(bare)])
    found: dict[str, tuple[int, int]] = {}
    for loss, form in enumerate(forms):
        for role, patterns in _COMPILED.items():
            rank = next((rank for rank, pattern in enumerate(patterns) if pattern.fullmatch(form)), None)
            if rank is not None:
                found.setdefault(role, (rank, loss))
    return found


def unit_named(text: str) -> str | None:
    """The unit of time that a header or a cell names."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", unicodedata.normalize("NFKC", text)).lower()
    return next((unit for unit, names in _UNITS.items() if re.search(rf"\b({names})\b", words)), None)
