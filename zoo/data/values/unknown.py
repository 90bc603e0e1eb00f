"""Labels that say that a value is not known."""

import re

from zoo.data.values.ids import plain

# Without accents. A label must be one of these and nothing else, but for a code and the name of what is unknown.
_NOT_KNOWN = (
    r"unk|unkn|unknown|missing|unspecified|undetermined|unassigned|unallocated|unreported|unstated"
    r"|not (?:known|stated|specified|reported|recorded|given|available|allocated|assigned)|no (?:data|information)",
    r"ign|ignorad[oa]s?|ignor|(?:em )?branco ign|ign (?:em )?branco|ignorado (?:em )?branco|em branco|se ignora"
    r"|desconocid[oa]s?|desconhecid[oa]s?|desconegu(?:t|da)|indeterminad[oa]|no consta|no classificat"
    r"|(?:no|nao) (?:especificad|informad|declarad|definid|identificad|determinad|registrad|preenchid)[oa]s?"
    r"|(?:sin|sem) (?:dat[oa]s?|dados?|informacion|informacao|especificar|determinar|asignar)|no disponible",
    r"inconnue?s?|indeterminee?|non (?:renseigne|precise|specifie|declare|connu)e?",
    r"sconosciut[oa]|ignot[oa]|non (?:not|indicat|specificat|definit|rilevat)[oa]|non disponibile",
    r"unbekannt(?:e[nrsm]?)?|(?:keine|ohne) angaben?|nicht (?:bekannt|erhoben|ermittelbar|ubermittelt|zuzuordnen)",
    r"onbekend|niet (?:bekend|vermeld|in te delen)",
    r"okan[dt]a?|uppgift saknas|ukendt|uoplyst|ukjent|uoppgitt|ikke (?:oplyst|oppgitt)",
    r"tuntematon|ei (?:tietoa|tiedossa)",
    r"nieznan[yae]|nieustalon[yae]|brak danych|neznam[yaeo]|nezjisten[oya]|neuveden[oya]|nezisten[eya]|ismeretlen",
    r"necunoscuta?|nepoznat[oa]?|neznan[oa]?|teadmata|nezinoma|bilinmeyen|bilinmiyor|неизвестно|αγνωστ[οη]",
)
_SUBJECTS = (
    r"age|ages|group|sex|gender|race|ethnicity|origin|county|state|region|district|area|residence|week|month|year|date"
    r"|idade|edad|faixa|etaria|sexo|municipio|uf|estado|entidad|provincia|departamento|comuna|residencia|semana|mes|ano"
    r"|exterior|sexe|commune|departement|eta|sesso|comune|alters?|altersgruppe|geschlecht|kreis|landkreis|leeftijd"
    r"|geslacht|gemeente|alder|kon|kjonn|kommune?|bosted|ika|wiek|plec|vek|pohlavi|of|or|de|ou|o|e"
)
_UNKNOWN = re.compile(
    rf"(?:\d+ |y )?(?:(?:{_SUBJECTS}) ){{0,3}}(?:{'|'.join(_NOT_KNOWN)})"
    rf"(?: (?:{_SUBJECTS}|unknown|missing|not stated)){{0,3}}(?: \d+)?"
)
# As in 'Município ignorado - SP' and 'Unknown, NY'.
_STATE = re.compile(r"(?: ?[-,] ?| \()[A-Z]{2}\)?$")
# TabNet's infants whose age in days is not known, beside the groups of those whose age is.
_MARKED = re.compile(r"\(ign\)$", re.IGNORECASE)
# Elsewhere these are Nova Scotia, Namibia and North Dakota.
_CODES = {"ns", "na", "n a", "nd", "n d", "nk", "k a", "s i", "s d", "999", "?"}


def is_unknown(label: str, *, may_be_place: bool = True) -> bool:
    """Whether a label stands for an unknown age, sex, place or period. Codes such as NS may be places."""
    if len(label) > 80:
        return False
    text = plain(_STATE.sub("", label))
    return bool(_UNKNOWN.fullmatch(text) or _MARKED.search(label)) or (not may_be_place and text in _CODES)
