"""What headings and the names of rows say, in the languages in which data are commonly published."""

import functools
import re

from . import cells


class Words:
    """Call it with a heading to ask whether that has one of the words."""

    def __init__(self, pattern: str) -> None:
        self.pattern = re.compile(pattern)

    def __call__(self, text: str) -> bool:
        return bool(self.pattern.search(spaced(text)))


@functools.lru_cache(maxsize=5000)
def spaced(text: str) -> str:
    """Plain words, with those of newDeaths28Days set apart."""
    return cells.plain(re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Z])", " ", cells.unmarked(text)))


_DEATHS = (
    r"death|\bdead|\bdied|deceas|fatalit|deced|deces|\bmort[ise]s?\b|\btote|tode?s ?f|\btodes|sterbef|storben|"
    r"muert|fallec|defunc|obito|zgon|avlid|\bdod[aes]|overled|umrti|kuol|\bdc\b|"
    r"\b(fecha|num) def\b|死亡|死者|смерт|умер"
)
_CASES = r"\bcases?\b|\bcas[io]?s?\b|confirm|\bf(a|ae)lle?\b"

deaths = Words(_DEATHS)
cases = Words(rf"^(?!.*(activ|current|hospital|sever|critical|icu)).*({_CASES})")
other = Words(rf"{_CASES}|case|infe[ck]t|contagi|\btest|hospital|recover|vaccin|positiv|admission|\bicu\b|intensiv")
_HOSPITAL = r"hospital|\bhosp\b|ospedal|krankenhaus|ziekenhuis|\binpatients?\b"
_ARRIVING = r"\b(new|newly|nuov[ioe]|nuev[oa]s|nouve\w+|increase)\b|\b[ck]um\b|[ck]umul"
_ADMITTED = r"admission|admitted|ingress[io]|ingresos|opname|aufnahme"
_INTENSIVE = r"\bicu\b|intensiv|critical|ventilat"
admissions = Words(rf"^(?!.*({_INTENSIVE}))(.*({_ADMITTED})|(?=.*({_ARRIVING})).*({_HOSPITAL}))")
in_hospital = Words(rf"^(?!.*({_ARRIVING}|{_ADMITTED}|{_INTENSIVE}|discharg)).*({_HOSPITAL})")
infections = Words(
    rf"^(?!.*(activ|current|sever|\btest|{_HOSPITAL}|{_INTENSIVE}))"
    r"(?!.*(recover|vaccin))"
    rf".*({_CASES}|infections?\b|infektionen|contagi|(new|nuovi) positiv)"
)
doses = Words(r"\bdos(es|i|is)\b|vaccinations")
output = Words(r"\b(output|gdp|pib|pil|bip)\b|gross domestic product")
at_one_time = Words(
    rf"^(?!.*({_ARRIVING}|{_ADMITTED}|variazione))"
    rf".*({_INTENSIVE}|\bactiv[eo]s?\b|current|occup|patients|prevalen|ricoverati|isola|totale positivi$)"
)
filler = Words(
    r"^(new|newly|nuov[ioe]|nuev[oa]s|daily|weekly|monthly|quarterly|cum|cumulative|total[e]?|increase|covid|19|"
    r"reported|number|of|in|people|patients|cases|currently|current|occupancy|hospital|hosp|hospitali[sz]\w+|"
    r"positiv(i|es?)|real|index|by|publish|specimen|date)$"
)
derived = Words(
    r"million|\b100 ?(k|000)|\b100\b|\b1000\b|rates?\b(?<!emirates)|ratios?\b|smooth|\baverage|\bavg|\bmean\b|"
    r"excess|capita\b|percent|\bpct\b|rolling|expected|inciden|\binz|\btaux\b|\btasa\b|\bshare\b|proportion|"
    r"\brate(?=death)|anteil|\b(7|14|seven) ?(days?|d|tage)\b"
)
cause = Words(r"covid|corona|sars|virus|\bflu\b|influenza|pneumon|respirat|cause")
subset = Words(r"hospi|\bhomes?\b|elsewhere|\b(fe)?males?\b|\b(wo)?men\b|\baged?\b|\bunder\b|\bover\b")
count = Words(r"\bcounts?\b|^(n|value|number|antal|anzahl|aantal|nombre)$|\bnumber of\b")
identifier = Words(
    r"\b(id|uuid|uid|fips?|code|codice|codigo|cod|ubigeo|index|latitude|longitude|population|pop)\b|"
    r"^(no|nr|lat|long?|(case|death|patient|record|row) (no|number))$"
)
attribute = Words(r"\b(lat|long?|latitude|longitude|population|pop)\b")

# "New" must stand by the deaths, or last, so that New York says nothing.
_NEW = r"\b(new|newly|neue?|nuov[ioe]|nuev[oa]s|nov[oa]s|nouveaux|nya|nye|nieuwe?)"
_QUALIFIER = r"(covid|19|confirmed|reported|probable|daily|weekly|ons|nso|hospital|antal) ?"
daily = Words(
    rf"{_NEW} ?({_QUALIFIER})*($|{_DEATHS}|cases|infections|admissions|positiv)|"
    r"\bnewly\b|daily|per day|increase|increment|weekly|per week|"
    r"today|\bdiari[oa]s?\b|giornalier|quotidien|t(a|ae)glich|per dag"
)
cumulative = Words(r"\b[ck]um\b|[ck]umul|\bcum(?=death)|total|\btot\b|to date|running|gesamt")
weekly = Words(r"weekly|per week")

date = Words(r"\b(dates?|day|data|fecha|jour|daterep|time|dato|dia)\b|datum|^(t|period)$")
week = Words(r"week\b|woche\b|\bkw\b|\bvecka|\buge\b|\buke\b|semaine|semana|settimana")
american_week = Words(r"mmwr|\bcdc\b|\bepi ?week|semana epi")
year = Words(r"^(\w+ )?(years?|yr|yyyy|\w*jahr|annee|ano|anno|ar|jaar|rok|年)( of \w+)?$")
month = Words(r"^(\w+ )?(month|mm|monat|mois|mes|mese|manad|maand|月)( of \w+)?$")
day = Words(r"^(\w+ )?(day|date|dd|tag|jour|dia|giorno|dag|日)( of (month|death))?$")
start = Words(r"start|begin|commenc|\bfrom\b|week of\b|\bw c\b|debut|inicio|inizio")
end = Words(r"\bend(s|ed|ing)?\b|ending|\bto$|\bfin\b|\bbis\b")

country = Words(r"countr|^location$|^entity$|^stato$|^pays$|^pais$|^land$")
place = Words(
    r"provin|\bstate|regi[oa]|county|[ck]anton|district|distrito|territor|prefect|bundesland|admin ?\d|estado|"
    r"munici|\bcity\b|\barea|kreis|\bdep\b|departe?ment|departamento|ccaa|comunidad|gemeente|kommun|commune|\blan\b|"
    r"board|authority|borough|jurisdiction|\bnuts|\buf\b|prname|\bnation\b|wojewod|kraj|oblast|^geo(graphy)?$"
)
age = Words(r"\bage(s|group|grp|band)?\b|\balter|\balder|\bedad|\bidade|\beta\b|leeftijd")
sex = Words(r"\bsex[eo]?\b|gender|geschlecht|sesso|geslacht|\bkon\b")
level = Words(r"(area|geo\w*|region|location|place) (type|level)|^level$|granularit")
whole = Words(
    r"^(grand )?(total[et]?|totaal|all[ae]?|both|tous|todos|ambos|(ins)?gesamt|overall|persons|people|"
    r"national|world)"
    r"( (ages?|age groups|sexe?s|genders|persons|people|regions|areas|states|deaths|sexos))*$"
)
total = Words(r"^(all|total[et]?|totaal) | (total[et]?|totaal|(ins)?gesamt|overall|all)$")
nation = Words(
    r"^(us|usa|united states( of america)?|uk|united kingdom|canada|australia|india|japan|bra[sz]il|france|"
    r"germany|deutschland|bundesgebiet|italy|italia|spain|espana|sweden|sverige|riket|"
    r"osterreich|ch|chfl|schweiz)$"
)


def kind(heading: str) -> str | None:
    """Daily or cumulative, if the heading says one and not the other."""
    return None if daily(heading) == cumulative(heading) else "daily" if daily(heading) else "cumulative"


def divides(heading: str) -> bool:
    """Whether a column under this heading splits a population into places, ages or sexes."""
    return (place(heading) or age(heading) or sex(heading)) and not (deaths(heading) or other(heading))


def is_calendar(heading: str) -> bool:
    """Whether it is the number of a year, month, week or day, which is never a count."""
    numbered = year(heading) or month(heading) or day(heading) or week(heading) or "veckonummer" in spaced(heading)
    return numbered and not (deaths(heading) or count(heading))
