"""What a header about a date, a duration or a quantity says, word by word, in five languages.

Systems put the same few words together in every order and spelling: `ActFinishDateExecutn`,
`Fecha fin real`, `Restarbeit`. So a header is split into known words, and their meanings tell its role.
"""

import re
from functools import lru_cache

# Words are in lower case, without accents. Each has one meaning.
_WORDS = {
    "actual": """actual actuals act real reale reali reales reel reelle reels reelles ist effettivo effettiva
        effettivi effettive efectivo efectiva consuntivo consuntive consuntivate worked spent booked reported
        posted logged charged consumed used elapsed lavorate lavorato trabajadas trabajado imputadas
        travaillees passe passees pointe pointees realise realisee realisees gebucht gebuchte geleistet
        tatsachlich tatsachliche tatsachlicher tatsachliches timelogs impiegato empleado""",
    "plan": """plan planned planning pln expected exp est estimated estimate standard std budget budgeted
        target quoted routing route allowed allotted allocated scheduled schedule sched sch earliest earl
        latest latst forecast projected proj baseline basic theoretical soll vorgabe geplant geplante
        geplanter geplantes erwartete fruheste fruhester fruhestes spateste spatester spatestes eck terminiert
        previsto prevista previsti previste previstos previstas pianificato pianificata pianificate preventivo
        preventivate stimato stimata stimate teorico teorica teoriche programmato programmata assegnato
        planificado planificada planificadas planeado planeada planeadas programado programada estimado
        estimada estimadas estandar esperada esperado prevu prevue prevus prevues previsionnel previsionnelle
        planifie planifiee planifiees estime estimee estimees theorique alloue allouees gamme load carga
        carico""",
    "required": """required req reqd needed requis requises necessaire requerido requeridas necesario
        necesarias richiesto richieste necessario necessarie""",
    "start": """start starts started starting strt begin beginn began begun anfang inizio iniziato inicio
        inicial comienzo debut demarrage clockin clockedin punchin""",
    "end": """end ende endes ends ended ending finish finished stop stopped fin fine final fim eind termino
        finalizacion terminacion completion completamento clockout clockedout punchout""",
    "from": "from von desde dalle",
    "to": "to until bis hasta alle",
    "in": "in",
    "out": "out",
    "done": """complete completed compl comp cmpl done good produced yield output made gut ruckgemeldet
        ruckgemeldete gefertigt closed fertig erledigt prodotta prodotti prodotte completata completato
        completati versata buoni buona eseguita fatta fatti finito terminato producida producidas fabricada
        fabricadas buenas buena hecha hechas realizada realizadas completada completado terminada terminadas
        terminado produite produites fabriquee fabriquees bonne bonnes faite fait terminee termine""",
    "remaining": """remaining remain rem left togo outstanding open balance pending rest offen offene
        verbleibend verbleibende residuo residua residue residui rimanente rimanenti mancanti restante
        restantes restant reste pendiente pendientes faltantes""",
    "scrap": """scrap scrapped reject rejects rejected ausschuss scarto scarti scartata rechazada rechazadas
        rechazo merma rebut rebuts rebutee""",
    "date": "date dates dt datum dat data fecha day on am",
    "stamp": "stamp timestamp ts datetime zeitstempel zeitpunkt termin at",
    "time": "time times tm zeit tijd",
    "clock": "uhrzeit ora hora heure hour orario",
    "length": """duration dur dauer durata duree duracion tempo tiempo temps tps hours hrs hr h stunden
        aufwand ore horas heures minutes minute minuten minuti minutos mins min seconds second secs sec
        sekunden secondi segundos secondes""",
    "days": "days tage giorni gg dias jours j",
    "setup": """setup set changeover rust rusten attrezzaggio piazzamento preparazione preparacion ajuste
        reglage preparation""",
    "run": """run running labor labour machine mach work processing process prod production operating
        bearbeitung arbeit maschinen fertigung lavorazione lavoro macchina produzione trabajo maquina proceso
        produccion fabricacion ejecucion usinage travail fabrication operatoire""",
    "per": "per je pro por par x",
    "piece": "piece pc part unit item stuck stk pezzo pz pieza pza unidad unita unite",
    "each": "each ea cycle takt ciclo unitario unitaria unitaire",
    "quantity": """qty quantity qte quantite qta quantita cantidad cant menge stuckzahl pieces pcs parts units
        pezzi piezas unidades""",
    "percent": "percent pct prozent percentuale porcentaje pourcentage",
    "progress": "progress fortschritt avanzamento avance avancement",
    "total": "total tot totale totali totales gesamt cumulative todate",
    "outside": """outside external subcontract subcontracting subcon vendor supplier service fremd esterna
        esterno esterni terzista externo externa externos subcontratacion soustraitance externe""",
    "lead": "lead transit turnaround delai plazo",
    "": """op oper opr operation job task activity step event execution executn exectn exec confirmed conf
        durchf durchfuhrung vorgang operazione fase operacion utc local of the is flag des der de del di da du
        d la a s faire hacer fare""",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_LONGEST = max(map(len, _MEANINGS))

_OF_A_MOMENT = {"date", "stamp", "time", "clock"}
_OF_A_LENGTH = {"length", "time", "clock", "days"}
_KIND_OF_WORK = {"actual", "plan", "required", "setup", "run", "total", "in"}


@lru_cache(maxsize=16384)
def _split(text: str) -> tuple[str, ...] | None:
    """The fewest known words that spell this text, or None."""
    if not text:
        return ()
    ways = []
    for size in range(min(len(text), _LONGEST), 0, -1):
        rest = _split(text[size:]) if text[:size] in _MEANINGS else None
        if rest is not None:
            ways.append((text[:size], *rest))
    return min(ways, key=len, default=None)


def meanings(text: str) -> frozenset[str]:
    """What the words of a header mean, given its letters alone. Nothing, if one of them is unknown."""
    words = _split(re.sub(r"(?<=per)10+(?!\d)|(?<=pro)10+(?!\d)", "piece", text)) or ()
    return frozenset(_MEANINGS[word] for word in words) - {""}


def roles_by_words(text: str) -> dict[str, int]:
    """The roles that a header's words allow, each with a rank: the lowest is the best."""
    said = meanings(text)
    return _moment_roles(said) | _length_roles(said) | _quantity_roles(said) if said else {}


def _moment_roles(said: frozenset[str]) -> dict[str, int]:
    """Rank 0 is said to be actual. A planned date has a role of its own, which is no field's."""
    core = said - _OF_A_MOMENT - {"actual", "plan", "run"}
    dated = bool(said & _OF_A_MOMENT)
    if len(core) != 1:
        return {}
    (word,) = core
    if word in ("start", "end", "done"):
        role, rank = "start" if word == "start" else "end", 1
    elif word in ("from", "to") or (word in ("in", "out") and dated):
        role, rank = "start" if word in ("from", "in") else "end", 1
    else:
        return {}
    if "plan" in said:
        return {f"planned_{role}": rank}
    return {role: 0 if "actual" in said else rank}


def _length_roles(said: frozenset[str]) -> dict[str, int]:
    """Of time worked, rank 0 is said to be actual. Of a plan, rank 0 is said to be the total."""
    if said & {"outside", "lead"}:
        fits = said & _OF_A_LENGTH and said <= {"outside", "lead", "plan", "run", "in", "days", "time"}
        return {"outside_days": int("outside" not in said)} if fits or said == {"lead"} else {}
    core = said - _OF_A_LENGTH - _KIND_OF_WORK
    timed = bool(said & _OF_A_LENGTH)
    if core in ({"quantity"}, {"quantity", "per"}) and said & {"clock", "length"} and "actual" not in said:
        return {"pieces_per_hour": 0}
    if core and core <= {"per", "piece", "each"} and core != {"per"}:
        if "actual" in said or not (timed or "run" in said):
            return {}
        # A "cycle time" may also be how long the whole operation took.
        return {"per_piece": int("plan" not in said)} | ({"duration": 1} if core == {"each"} else {})
    if core == {"remaining"} and (timed or said & {"run", "setup"} or said == core):
        return {"remaining_setup": 0} if "setup" in said else {"remaining": int("total" not in said)}
    if core or not (timed or "setup" in said or said == {"plan"} or said == {"plan", "run"}):
        return {}
    if said & {"plan", "required"} and "actual" not in said:
        if "setup" in said:
            return {"planned_setup": 0}
        return {"planned": 0 if "total" in said else 1 + ("run" in said) + 2 * (not timed)}
    return {"setup" if "setup" in said else "duration": 0 if "actual" in said else 1 + ("clock" in said)}


def _quantity_roles(said: frozenset[str]) -> dict[str, int]:
    core = said - {"total", "run"}
    if core in ({"progress"}, {"percent", "progress"}, {"percent", "done"}, {"percent", "end"}):
        return {"percent_done": 0}
    if core == {"done"}:  # Its values tell a flag from a number of pieces.
        return {"complete": 0, "done_quantity": 2}
    if core == {"end"}:
        return {"complete": 1}
    if core in ({"scrap"}, {"scrap", "quantity"}, {"scrap", "quantity", "actual"}):
        return {"scrap": 0}
    if core == {"remaining", "quantity"}:
        return {"remaining_quantity": 0}
    if "quantity" in core and core - {"quantity"} and core <= {"quantity", "done", "actual", "end"}:
        return {"done_quantity": int("total" not in said)}
    return {}
