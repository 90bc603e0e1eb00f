"""What holds for every picture."""

import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pandas as pd
import pytest
from matplotlib.text import Text
from PIL import Image

import zoo
from tests.zoo.plots.handmade import AWKWARD, drawn, faults, fitted, strip

LONG = "MALIGNANT NEOPLASM OF TRACHEA, BRONCHUS AND LUNG, women and men of all ages"
FIT_PLOTS = [name for name in dir(zoo.plots.FitPlots) if name[0] != "_" and name not in ("available", "at", "effect")]
DATA_PLOTS = ["map", "trends", "neighbours"]


@pytest.fixture(scope="module")
def awkward():
    weeks = pd.date_range("2020-01-06", periods=2, freq="7D")
    data = strip(names=[*AWKWARD[:3], LONG], times=weeks, outcomes=[AWKWARD[0], LONG]).extend(1)
    return fitted(data, horizon=1, parameters=[f"sd_spatial[{name}]" for name in data.outcomes], reasons=("Bad.",))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("of", "name"), [*(("fit", n) for n in FIT_PLOTS), *(("data", n) for n in DATA_PLOTS)])
def test_awkward_names_stay_literal_and_on_the_page(awkward, of, name):
    before = dict(matplotlib.rcParams.copy())
    picture = getattr((awkward if of == "fit" else awkward.data).plot, name)(title=f"{AWKWARD[0]} {LONG} {LONG}")
    assert not faults(picture)
    assert not any(text.get_parse_math() for text in picture.findobj(Text) if text.get_text())
    assert picture.canvas.manager is None
    assert dict.items(matplotlib.rcParams) == before.items()


def test_a_name_with_a_leading_underscore_is_in_the_legend(awkward):
    assert "_hidden" in dict(drawn(awkward.data.plot.trends(areas="_hidden")))


def test_threads_draw_the_same_picture():
    fit = fitted(strip())
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: fit.plot.map().png(50), range(3)))) == 1


def test_a_picture_is_saved_at_300_dots_an_inch(tmp_path):
    picture = strip().plot.map()
    picture.savefig(tmp_path / "map.png")
    assert Image.open(tmp_path / "map.png").width == round(300 * picture.get_figwidth())


def test_the_menu_lists_only_what_can_be_drawn():
    assert [row.split()[0] for row in repr(strip().plot).splitlines()] == [".map()", ".neighbours()"]


def test_a_small_map_is_saved_as_vectors():
    content = io.BytesIO()
    picture = strip().plot.map()
    picture.savefig(content, format="svg")
    areas = content.getvalue().split(b'<g id="areas">')[1].split(b"</g>")[0]
    assert areas.count(b"<path") == 4


def test_ipython_is_given_one_image_and_pyplot_is_never_imported():
    pytest.importorskip("IPython")
    script = """
import sys
from IPython.core.formatters import DisplayFormatter
from tests.zoo.plots.handmade import fitted, strip
forms, _ = DisplayFormatter().format(fitted(strip()).plot.map())
print(sorted(forms), "matplotlib.pyplot" in sys.modules)
"""
    root = __file__.rpartition("tests")[0]
    run = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True, timeout=120)
    assert run.stdout.strip() == "['image/png', 'text/plain'] False", run.stderr
