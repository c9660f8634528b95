"""The fields that an export can hold, and the headers under which systems and people write them."""

import re
import unicodedata
from functools import lru_cache

from duecast.importing.parsing.header_words import meanings, roles_by_words

FIELDS = {
    "order": "The order, job or case",
    "line": "The order's line or lot, which has a routing and a date of its own",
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
    "per_piece": "Planned time for one piece, in place of the planned time for the lot",
    "pieces_per_hour": "The planned rate, in place of the planned time for the lot",
    "outside_days": "The days that a step takes at a supplier",
    "remaining": "Planned time that is still to do",
    "remaining_setup": "Set-up time that is still to do, which is added to the remaining time",
    "unit": "The unit of the row's durations",
    "order_date": "When the order came in",
    "due": "The date that the customer asked for",
    "material_date": "The date before which the step cannot start, or the order if all of its rows agree",
    "parent": "The order that needs this one as a component",
    "customer": "Whose order it is",
    "rush": "Whether the order goes before all others: yes or no, or a priority in words",
    "alternatives": "Other work centers that can do the step",
    "alternative_hours": "Planned time for the whole lot at those",
    "part": "What is made",
    "quantity": "The order's quantity",
    "done_quantity": "The good pieces that the operation has made",
    "scrap": "The pieces that it has scrapped",
    "remaining_quantity": "The pieces that it has still to make",
    "percent_done": "How much of the operation is done, from 0 to 100",
    "complete": "Whether the operation is finished",
    "status": "The operation's status, or the order's",
    "order_status": "The order's status",
    "rework": "Whether the row is rework",
    "reversed": "Whether the row was taken back",
    "lifecycle": "Whether the row is a start or an end, in a log with one time a row",
    "activity": "The name of the work, to pair starts with ends",
    "worker": "The operator who did it",
    "crew": "In a sheet of capacity changes: the crew",
    "kind": "Downtime, overtime, shutdown or absence",
    "reason": "Why, in any words",
    "machines": "How many machines work meanwhile",
    "people": "How many people are in meanwhile",
    "fewer": "How many machines or people are missing",
    "number": "Those that are missing in a downtime or an absence, and else those that there are",
}
TIMES = ("start", "start_time", "end", "end_time", "date")
DURATIONS = (
    "duration", "setup", "planned", "planned_setup", "per_piece", "outside_days", "remaining",
    "remaining_setup", "alternative_hours",
)  # fmt: skip
QUANTITIES = ("quantity", "done_quantity", "scrap", "remaining_quantity", "pieces_per_hour")

# Patterns match a header's letters and digits alone, in lower case and without accents. Best first.
# Most headers about starts, ends, durations and pieces are known by their words: see `header_words`.
_ID = "(no|nr|num|nbr|number|nummer|id|code|ref|reference|key)?"
_NAME = f"({_ID}|name|desc|description)"
_NO = (
    "(n|no|nr|nro|num|numero|cod|code|codice|codigo|id|ref)?(de|di|du|d)?"  # Before a name, as in "N° d'OF".
)
_OF = "(de|di|del|du|d|dela)?"
_WHEN = (
    "(date|time|stamp|ts|dt|tm|at|on|of|day|utc|local|datum|dat|uhrzeit|zeit|punkt|des|am|data|ora|fecha"
    "|hora|heure|de|tijd)"
)
_DATE = f"(data|fecha|date|f|dt){_OF}"
_ASKED = "(richiesta|prevista|confermata|solicitada|requerida|comprometida|demandee|souhaitee|prevue|client)?"
_AN_ORDER = (
    "((work|production|prod|manufacturing|mfg|shop)?order|job|wo|mo|(fertigungs)?auftrag|ordine|odp|commessa"
    "|orden|ordre|of|ot|op)"
)
_MATERIAL = "((raw|roh)?materiale?s?|materiali|matl?|stock|matieres?(premieres?)?|materiaprima|materiel)"
_AT_HAND = (
    "(avail(able|ability)?|ready|due|eta|arrival|arrives|delivery|promised?|expected|receipt|verfugbar(keits?)?"
    "|bereitstellungs?|eingangs?|liefer|termin|ab|from|disponibilita|disponibile|arrivo|consegna|llegada|entrega"
    "|disponibilidad|disponible|recepcion|dispo(nibilite)?|arrivee|reception|livraison|previst[oa]|prevue)"
)
_OTHER = (
    "(alt|alternat(e|ive?[rs]?|iv[oai]s?|ifs?)|altern[oa]s?|backup|substitute|ausweich|ersatz"
    "|de(remplacement|substitution))"
)
_A_CENTER = (
    "(work(center|centre|station)s?|wcs?|machines?|resources?|(center|centre)s?|arbeitsplatze?|maschinen?|cdl"
    f"|(centr[oie]s?|puestos?|postes?)({_OF}(lavoro|trabajo|travail|charge))?|macchin[ae]|maquinas?)"
)
_HOW_MANY = "(numberof|noof|anzahl|numero(di|de)?|n(om)?b(re)?de)?"
_MACHINES = "(machines|maschinen|macchine|maquinas)"
_PEOPLE = "(people|persons|staff|operators|workers|person(en?|as|nes)|operatori|operarios|operateurs)"
_THERE = "(available|left|running|working|up|in|verfugbare?|anwesend|disponib(ili|les)|present(e?s|i)?)?"
_MISSING = (
    "(down|out|away|absente?s?|missing|off|fewer|ausgefallene?|abwesende?|assenti|ferme|ausentes|paradas"
    "|enpanne)"
)
_PATTERNS = {
    "order": [
        f"(manufacturing|production|prod|mfg|shop)order{_ID}|fertigungsauftrags?{_ID}|mo{_ID}|aufnr|productionid"
        f"|{_NO}(orden{_OF}(fabricacion|produccion|trabajo)|ordine{_OF}(produzione|lavoro|lavorazione)|od[pl]"
        f"|ordre{_OF}(fabrication|production|travail))",
        f"works?order{_ID}|wo{_ID}|job(order)?{_ID}|caseconceptname|caseid|arbeitsauftrag|{_NO}(of|ot|commessa)",
        f"order{_ID}|auftrags?{_ID}|fanr|{_NO}(ordre|ordine|orden)|ordem(deproducao)?|(productie|werk)order"
        "|zlecenie|заказ|工单号?|製造指図",
        f"case{_ID}|(lot|batch|traveler|traveller|ticket){_ID}|(order|job)name|{_NO}(lote|lotto)",
    ],
    "sales_order": [f"(sales|customer)order{_ID}|so{_ID}|kundenauftrag|{_NO}(pedido|commande|ordinecliente)"],
    "order_or_operation": [f"{_NO}op"],  # In Spanish and Italian, OP is the production order.
    "line": [
        f"(order|so|job|wo)(line|item|pos|position|suffix|split|release){_ID}|line(item){_ID}|auftragspos(ition)?"
        f"|{_NO}(riga{_OF}(ordine|commessa)|linea{_OF}(pedido|orden)|ligne{_OF}commande)",
        f"(line|ln|pos|position|suffix|split|sublot|lot|release|assembly(seq)?|asm){_ID}"
        f"|{_NO}(riga|linea|ligne|posicion|posizione|partida|renglon)",
    ],
    "work_center": [
        f"(work|wrk|wk)(center|centre|cntr|ctr){_ID}|workstation{_ID}|wc{_ID}|arbeitsplatz{_ID}|arbpl"
        f"|{_NO}((poste|centre){_OF}(travail|charge)|(centro|puesto){_OF}(lavoro|traba(j|lh)o)|cdl)|werkplek"
        "|stanowisko|рабочиицентр|工作中心|作業区",
        "(work(center|centre|station)|wc)(name|desc|description)",
        f"((resource|machine)(group|grp)|(work)?(station|cell)|center|centre|maschinengruppe){_NAME}"
        f"|{_NO}(poste|centro|puesto|postazione|estacion)|wcvendor|(work(center|centre)|machine)(or)?crew|crew(or)?work(center|centre)",
    ],
    "resource": [f"(org)?res?source{_NAME}|{_NO}(risorsa|recurso)"],
    "machine": [
        f"(machine(center|centre)?|mach|equipment|asset|maschinen?){_NAME}|{_NO}(macchina|maquina|machine)"
    ],
    "department": [
        f"(department|dept|area|abteilung|(production)?line){_NAME}|{_NO}(reparto|seccion|departamento|atelier)"
    ],
    "operation": [
        "operact|operationactivity|vorgangs?(nr|nummer)?|vornr|arbeitsgang|afo|avo",
        f"(operation|oper|opr|op|routingstep|step)(seq|sequence)?{_ID}"
        f"|{_NO}(operazione|fase|operacion|operacao|operation|phase|etape|paso)",
        f"(routing)?(sequence|seq){_ID}|{_NO}(secuencia|sequenza|sequence)",
        "workorder(id)?|activity",
    ],
    "activity": [
        f"(activity|conceptname|task|process|operation|op|step|vorgang|arbeitsgang|operazione|fase){_NAME}"
        "|operacion|actividad|proceso|attivita|lavorazione|activite|tache"
    ],
    "worker": [
        f"(worker|employee|emp|operator|user|mitarbeiter|personal){_NAME}|{_NO}(operario|operador|operatore|operateur)",
        f"(machinist|technician|person|badge|werker|bediener|pers){_NAME}|pernr|(worked|done|performed)by"
        f"|{_NO}(empleado|trabajador|dipendente|addetto|operaio|employe|salarie|ouvrier|compagnon)",
    ],
    "start": ["isdd|isdz", "начало|开始时间|開始日時"],
    "end": [
        "iedd|iedz",
        "окончание|结束时间|終了日時",
        "(event|time)?timestamp|datetime|(event)?time|zeitstempel|uhrzeit",
    ],
    "date": [
        "(work|posting|labou?r|tran(saction)?|report|booking|shift|buchungs)?(date|datum)|day|fecha|data|jour"
    ],
    "per_piece": ["te"],
    "planned_setup": ["tr"],
    "unit": ["capunitofmeasure(code)?|(time|duration)(unit|uom)|zeiteinheit"],
    "order_date": [
        f"(order|job|wo)(entry|received|created|creation|placed)?{_WHEN}+|({_WHEN})?ordered{_WHEN}*|auftragsdatum"
        f"|auftragseingang|bestelldatum|{_DATE}(ordine|commessa|commande|pedido|orden|of)",
        f"(order)?({_WHEN})?(arrival|arrived|received){_WHEN}*|order(created|placed|entered|entry)",
        f"({_WHEN})?(created?|creation|entered|entry|opened|erfassungs|angelegt){_WHEN}*"
        f"|{_DATE}(creazione|inserimento|emissione|apertura|creacion|alta|emision|creation|lancement)",
    ],
    "due": [
        f"(order|job|customer|cust|req|wo)?({_WHEN})?(due|requested|request|required|need(ed)?|want(ed)?)(by|delivery|ship)?{_WHEN}*"
        f"|(customer|cust)?reqd?((delivery|deliv|ship){_WHEN}*|{_WHEN}+)"
        f"|{_DATE}(richiesta|solicitada|requerida|demandee|souhaitee|besoin)",
        f"(expected|requested)?delivery(date|due)|({_WHEN})?(deadline|promised?){_WHEN}*|(liefer|wunsch|kunden)?termin"
        "|lieferdatum|fallig(keit)?s?(datum|am)?|basicfin(ish)?(date)?|eckend(e|termin)"
        f"|({_DATE})?{_ASKED}{_OF}(scadenza|consegna|echeance|livraison|delai|entrega|vencimiento|compromiso|limite){_ASKED}",
        "(confirmed|committed)(delivery|ship)?date",
    ],
    "material_date": [
        f"({_DATE})?({_AT_HAND}{_OF})*{_MATERIAL}({_AT_HAND}|{_WHEN})+|({_DATE}|{_AT_HAND}{_OF})+{_MATERIAL}",
        f"(start)?(notbefore|noearlierthan|nichtvor|nonprima(di|del)?|noantes(del?)?|pasavant(le)?){_WHEN}*",
    ],
    "parent": [
        f"(parent|ubergeordneter?|ober|eltern|kopf){_AN_ORDER}{_ID}|(componentof|nexthigher){_AN_ORDER}?|maufnr"
        f"|{_NO}{_AN_ORDER}({_OF}(fabricacion|produccion|produzione|fabrication))?"
        "(parente?|padre|madre|pere|superiore?|superieur)",
        f"(parent|padre|pere){_ID}|(assembly|superior|toplevel|master|main|leit){_AN_ORDER}{_ID}",
    ],
    "customer": [
        f"(customer|cust|client|kunden?|debitor|auftraggeber|soldto(party)?){_ID}|kunnr|{_NO}(cliente?|committente)",
        f"(customer|cust|client|kunden)name|(nombre|nome|nom){_OF}cliente?",
    ],
    "rush": [
        "(is)?(rush|urgente?|hot|expedited?|express)(order|job|flag)?|eil(auftrag|ig|t)|dringend|prioritaire"
        "|(ordine|orden|pedido|commande|of)urgente?"
    ],
    "priority": [
        f"(order|job|wo|auftrags)?(priority|prio|prioritat|urgency|dringlichkeit)(level|class|{_ID})"
        "|priorita|prioridad|priorite|urgenza|urgencia|urgence"
    ],
    "alternatives": [f"{_OTHER}{_A_CENTER}{_ID}|{_NO}{_A_CENTER}{_OTHER}", "alternat(es|ives?|iven|iv[oa]s)"],
    "alternative_hours": [
        f"{_OTHER}{_A_CENTER}?(planned)?(hours|hrs|time|minutes|stunden|zeit)|(horas|tiempo|ore|tempo|heures|temps){_OTHER}"
    ],
    "part": [
        f"(part|item|product|material|article|artikel|sku|productionitem|itemtomanufacture|teil){_ID}"
        f"|{_NO}(articolo|articulo|article|prodotto|producto|produit|pieza)|referencia",
        "(part|item|product|material)(name|desc|description|family)",
    ],
    "quantity": [
        "(work)?(order|job|lot|batch|make|prod|production)(qty|quantity|size)|(qty|quantity)(to(manufacture|produce)|ordered)"
        "|auftragsmenge|losgrosse|(quantita|qta)(ordinata|ordine|daprodurre)|cant(idad)?(pedida|afabricar|aproducir)"
        "|(quantite|qte)(commandee|lancee|afabriquer|aproduire)",
        "qty|quantity|menge|vorgangsmenge|(op|operation|run|planned|required|req|target|input|for)(qty|quantity)|stuckzahl|pieces"
        "|(quantita|qta|quantite|qte|cantidad|cant)(prevista|prevue|richiesta|planificada)?|pezzi|piezas|unidades|sollmenge",
    ],
    "order_status": [
        "(work|production|manufacturing)?(order|job|wo|mo)(status|state)|auftragsstatus"
        f"|(stato|estado|statut|etat){_OF}l?(ordine|commessa|odp|orden|pedido|ordre|commande|of)"
    ],
    "status": [
        "(operation|oper|op|step|system|task|routing)(status|state)|vorgangsstatus"
        f"|(stato|estado|statut|etat){_OF}l?(fase|operazione|operacion|operation)",
        "status|state|stato|estado|statut|etat|situacion",
    ],
    "rework": [
        "(is)?rework(ed|flag)?|nacharbeit|rilavorazione|retouche|reprise|retrabajo|reproceso|iscorrectivejobcard"
    ],
    "kind_of_work": [
        f"(operation|op|job|work|labou?r)?type|tipo({_OF}(operacion|operazione|fase))?|vorgangsart"
    ],
    "crew": [f"(crew|team|mannschaft|kolonne|squadra|cuadrilla|equipo|equipe){_NAME}"],
    "kind": [
        "(change|event|downtime|absence)?(kind|category|art|typ|kategorie|categori[ae]|nature)|change|what"
        "|(change|downtime|absence)type|(kind|type)ofchange|anderung|ereignis|evento|evenement"
    ],
    "reason": [
        "(downtime)?(reason|cause)|why|notes?|comments?|remarks?|description|grund|bemerkung|motivo|causale?|motif|raison"
    ],
    "machines": [f"{_HOW_MANY}{_THERE}{_MACHINES}{_THERE}|capacity|kapazitat|capacita|capacidad|capacite"],
    "people": [f"{_HOW_MANY}{_THERE}{_PEOPLE}{_THERE}|(crew|team)?size|headcount|effectif"],
    "fewer": [f"{_HOW_MANY}({_MACHINES}|{_PEOPLE})?{_MISSING}|{_MISSING}({_MACHINES}|{_PEOPLE})"],
    "number": ["number|count|howmany|anzahl|numero|nombre"],
    "reversed": ["(is)?(reversed|voided|void|deleted)|storniert|storno|stornato|anulado|annule"],
    "lifecycle": ["lifecycle(transition)?|transition|event(type)?"],
}  # fmt: skip
_COMPILED = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _PATTERNS.items()}

# Such as LaborDtl_JobNum, case:due and Time Logs/Start. Any other prefix could mean "planned".
_TABLE = re.compile(
    r"(?i)^(labor.?dtl|job.?head|job.?oper)[\W_]?|^case:(?!concept)"
    r"|^(?!.*(plan|sched))[\w ]+/(?=\w{3})(?!time\b|uhrzeit|zeit|heure|h?ora)"
)

_UNITS = {
    "minutes": r"min(ute[ns]?|uti|utos|s)?|mn",
    "hours": r"hours?|hrs?|h|stunden|std(?!\s*\w)|ore|horas?|heures?",
    "days": r"days?|tage?|giorni|gg|d[ií]as|jours",
    "seconds": r"sec(ond[ei]?)?s?|seg(undos)?|sek(unden)?|s",
}


def letters(text: str) -> str:
    """A header or keyword without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _forms(header: str) -> list[str]:
    """A header's letters: whole, and then without its table's name and what it has in brackets."""
    whole = unicodedata.normalize("NFKC", header).strip().replace("%", "percent")
    bare = letters(_TABLE.sub("", re.sub(r"[(\[].*?[)\]]", "", whole)))
    if re.search(r"(?i)[(\[].*(plan|sched|soll|est\b|prev)", whole):
        bare = "planned" + bare
    if re.search(r"(?i)[(\[].*(/|\bper\b)\s*(pc|piece|unit|part|ea|st|pz)", whole):
        bare += "each"
    return list(dict.fromkeys([letters(whole), bare]))


@lru_cache(maxsize=4096)
def roles(header: str) -> dict[str, tuple[int, int]]:
    """What a column with this header may be, each with a rank: the lowest is the best."""
    if len(header) > 100 or header[:2].isdigit():  # A date or an amount, in a row that is no header.
        return {}
    found: dict[str, tuple[int, int]] = {}
    understood = False
    for loss, form in enumerate(filter(None, _forms(header))):
        ranks = {} if understood else roles_by_words(form)
        understood = understood or bool(ranks)
        for role, patterns in _COMPILED.items():
            rank = next((rank for rank, pattern in enumerate(patterns) if pattern.fullmatch(form)), None)
            if rank is not None:
                ranks.setdefault(role, rank)
        for role, rank in ranks.items():
            found.setdefault(role, (rank, loss))
    return found


def says(header: str, meaning: str) -> bool:
    """Whether one of a header's words has this meaning, such as "actual" or "total"."""
    return any(meaning in meanings(form) for form in _forms(header[:100]))


def says_actual(header: str) -> bool:
    """Whether a header says that its column is what happened, and no plan."""
    return says(header, "actual") or letters(header) in ("isdd", "isdz", "iedd", "iedz")


def unit_named(text: str) -> str | None:
    """The unit of time that a header or a cell names."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", unicodedata.normalize("NFKC", text)).lower()
    return next((unit for unit, names in _UNITS.items() if re.search(rf"\b({names})\b", words)), None)
