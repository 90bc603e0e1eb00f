import math

import pytest

from zoo.data.values.ages import age_group, age_groups, age_label, is_age_column
from zoo.data.values.unknown import is_unknown

# fmt: off
SPELLINGS = {
    (5, 10): "De 5 a 9 años|5 a 9 anos|de 5 à 9 ans|5 bis unter 10 Jahre|5- bis unter 10-Jährige|5 - 9 Jahre|5-9 anni"
    "|da 5 a 9 anni|5 tot 10 jaar|5 t/m 9 jaar|Van 5 tot 9 jaar|5-9 år|5–9 lat|5 až 9 let|5 - 9|5-9-vuotiaat|A05-A09"
    "|A05..09|Y5-9|Y5T9|05-09 years|Aged 5 to 9|(4,9]|5 to <10|5 to under 10|5.9|X5.9|5-set|sept-05|05. Sep",
    (0, 1): "Menor 1 ano|Menores de 1 año|Menos de 1 año|moins de 1 an|unter 1 Jahr|0 jaar|00 years|A00..00|Y_LT1"
    "|poniżej 1 roku|do 1 roku|Under 1 year|0-11 months|0 a 364 dias|alle 1 v|< 1 ano",
    (0, 5): "unter 5|Y_LT5|Y_LE4|A00-A04|Jonger dan 5 jaar|até 4 anos|fino a 4 anni|- 4|Aged 4 and under|<=4"
    "|0-59 months",
    (85, math.inf): "85 y más años|De 85 y más años|85 anos e mais|85 ans et plus|85 ans ou plus|85 Jahre und mehr"
    "|85 und älter|ab 85|85 anni e più|85 e oltre|85 jaar of ouder|85 år og derover|85+ år|85 lat i więcej|85 a více"
    "|85 -|A85+|Y_GE85|Y_GT84|Aged 85+|über 84|85plus|85 years and over",
    (7 / 365, 28 / 365): "7 a 27 dias|7-27 days",
    (28 / 365, 1): "28 a 364 dias|28 dias a 11 meses|28 days to under 1 year",
    (1 / 12, 1): "1-11 months|1 a 11 meses",
    None: "Total|TOTAL|All ages|Y_OPEN|UNK|area|x|9 to 5|pm10|2020|2001-2005|C50|cases 5|5 cases|T1|V2|a1",
}
# fmt: on


@pytest.mark.parametrize(("group", "labels"), SPELLINGS.items(), ids=str)
def test_spellings(group, labels):
    assert {label: age_group(label) for label in labels.split("|")} == dict.fromkeys(labels.split("|"), group)


@pytest.mark.parametrize("group", [*filter(None, SPELLINGS), (0, 7 / 365), (28 / 365, 0.5), (0.5, 2)])
def test_the_standard_label_reads_back(group):
    assert age_group(age_label(group)) == group


@pytest.mark.parametrize(
    ("labels", "standard"),
    [
        ("0-5|5-10|10-15", "0-4|5-9|10-14"),
        ("0-4|5-9|10-14", "0-4|5-9|10-14"),
        ("0-1|1-4|5-9|10+", "0|1-4|5-9|10+"),
        ("0-15|15-65|>65", "0-14|15-64|65+"),
        ("0-18|19-65|>65", "0-18|19-65|66+"),
        ("0 tot 17 jaar|18 tot 64 jaar|65+", "0-17|18-64|65+"),
        ("0 tot 4 jaar|4 tot 12 jaar|12 tot 18 jaar", "0-3|4-11|12-17"),
        ("1|1-4|5-14|85+", "0|1-4|5-14|85+"),
        ("0|1|2|3|4|5|0-4", "0|1|2|3|4|5|0-4"),
        ("0 a 59 anos|60 a 79 anos|80 anos e mais|60 anos e mais", "0-59|60-79|80+|60+"),
        ("0-14|10-19|20+", "0-14|10-19|20+"),
    ],
)
def test_a_column_shows_whether_its_ends_are_in(labels, standard):
    assert "|".join(map(age_label, age_groups(labels.split("|")))) == standard


def test_age_columns():
    names = ["Altersgruppe", "Faixa Etária", "leeftijd", "Ålder", "wiek", "ikä", "età", "agegroup"]
    assert all(is_age_column(name, ["1"]) for name in names)
    assert not any(is_age_column(name, ["1"]) for name in ["état", "agency", "sex", "etapa"])
    assert is_age_column("band", ["0-64", "65+", "Unknown"])


def test_unknown_is_told_from_places():
    unknown = (
        "Unbekannt|Ignorado|No consta|UNK|Y_UNK|Not Stated|Idade ignorada|Município ignorado - SP|Ign/Branco|Inconnu"
        "|350000 Município ignorado - SP|Unknown age|Age not stated|Leeftijd onbekend|Okänd|Nezjištěno|Tuntematon"
        "|Non indicato|No especificado|Sin información|-nicht erhoben-|Menor 1 ano (ign)|Ignorado ou exterior"
    )
    places = (
        "Out of Canada|NS|NA|ND|Unken|Unkel|Igny|Ignacio|Rio Branco|Branco|Ouro Branco - MG|Nome|Nota|Missinipe"
        "|Sin-le-Noble|Ignaberga|Okanogan|Exterior|Estado de México|Kreis Unna|Total|Other|"
    )
    assert [label for label in unknown.split("|") if not is_unknown(label)] == []
    assert [label for label in places.split("|") if is_unknown(label)] == []
    assert is_unknown("NS", may_be_place=False)
