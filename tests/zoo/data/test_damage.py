"""Damaged input gives a result or an InputError, never another exception."""

import contextlib
import io
import os
import random

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo

TRIALS = int(os.environ.get("ZOO_DAMAGE_TRIALS", "25"))
TABLES = [
    "area,time,observed,expected,x\n1,2001,3,2.5,a\n2,2001,<5,1.5,b\n1,2002,0,2.5,a\n2,2002,7,1.5,b\n",
    "Title\narea;age;observed;population\n1;0-4;3;1.200,5\n1;5+;4;900\n2;0-4;1-9;800\n2;5+;;70\n\nSource: none\n",
    '"area" "time" "outcome" "observed" "population"\n"a b" 2020-01-06 x 3 10\n"a b" 2020-01-13 x 2 10\n',
    '"Notes"\t"County"\t"County Code"\tDeaths\tPopulation\n\t"A"\t"01"\tSuppressed\t9\n\t"B"\t"02"\t11\t90\n'
    '"---"\n"Dataset: Natality"\n',
    "area,time,observed,expected\n1,2020Q4,3,2\n1,2021Q1,3,2\n",
    "area,time,observed,expected\n1,2019.25,3,2\n1,2019.5,3,2\n1,2020,3,2\n",
]
NEIGHBOURS = [
    "area,neighbour,weight\n1,2,1\n2,3,0.5\n",
    "1 2\n2 3\n",
    "3\n1 1 2\n2 2 1 3\n3 1 2\n",
    "0 3 layer id\n1 1\n2\n2 2\n1 3\n3 1\n2\n",
    "list(num = c(1, 2, 1), adj = c(2, 1, 3, 2))",
    ",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n",
    "1 -1 0\n-1 2 -1\n0 -1 1\n",
]
PIECES = [*(bytes([byte]) for byte in b'\x00\xff\xe9\n\n\r\t ,;"#.-<019()'), b"", b"NA", b"Total", b"1e999", b"9" * 25]
PIECES += ["²".encode(), "٣".encode(), b"nan", b"area"]


def damaged(text, chance):
    content = text.encode()
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 0, 1, 1, 1, 3, 12, len(content)])
        copied = content[chance.randrange(start + 1) : start]
        content = content[:start] + chance.choice([*PIECES, copied]) + content[end:]
    return content


def survives(content, *arguments, **options):
    try:
        with contextlib.suppress(zoo.InputError):
            data = zoo.read(*arguments, **options)
            assert (data.table["expected"].notna() | data.table["observed"].isna()).all()
            assert str(data.describe())
    except Exception as error:
        raise AssertionError(f"{content!r} gave {error!r}") from error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", range(len(TABLES)))
def test_damaged_tables(number):
    chance, strata = random.Random(number), "age" if number == 1 else None
    assert zoo.read(io.StringIO(TABLES[number]), strata=strata).describe().observed > 0
    for _ in range(TRIALS):
        content = damaged(TABLES[number], chance)
        survives(content, io.BytesIO(content), strata=strata)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", range(len(NEIGHBOURS)))
def test_damaged_neighbours(number, ones):
    chance = random.Random(number)
    assert zoo.read(ones("123"), neighbours=io.StringIO(NEIGHBOURS[number])).describe().edges == 2
    for _ in range(TRIALS):
        content = damaged(NEIGHBOURS[number], chance)
        survives(content, ones("123"), neighbours=io.BytesIO(content))


cells = st.one_of(st.none(), st.integers(-1, 3), st.floats(), st.text(max_size=4), st.dates(), st.booleans())


@given(st.lists(st.tuples(*[cells] * 3), min_size=1, max_size=4))
def test_any_values_in_a_data_frame(rows):
    table = pd.DataFrame(rows, columns=["area", "time", "x"]).assign(observed=1, expected=1)
    survives(rows, table)
    survives(rows, table.assign(area=range(len(rows)), time=1, observed=table["x"], population=table["time"]))
