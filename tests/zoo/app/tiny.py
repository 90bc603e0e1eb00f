"""One tiny data set with awkward names, and a real server to try it on."""

import http.client
import os
import subprocess
import sys
import time
from urllib.parse import urlsplit

import geopandas
import numpy as np
import pandas as pd
import shapely

from zoo.app.jobs.recipes import Recipe, Source

TOKEN = "a-token-for-the-tests"
MARKUP = '<img src=x onerror="window.ran=1">\'&'
FORMULA = "=1+1"
AREAS = [MARKUP, FORMULA, *(f"Área {at}" for at in range(10))]
CASES = 'deaths"); raise SystemExit("<b>'
COLUMNS = {"area": "district", "time": "year", "observed": CASES, "population": "pop"}
MODEL = {"spatial": "icar", "temporal": "rw1", "interaction": "IV"}
PATIENCE = 300


def write_files(folder):
    """Twelve squares over four years. The first has three times the risk of the last."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame([(area, year) for area in AREAS for year in range(2001, 2005)], columns=["district", "year"])
    risks = np.repeat(np.geomspace(1.8, 0.6, 12), 4) * np.tile([0.85, 1, 1.05, 1.2], 12) * rng.lognormal(0, 0.15, 48)
    table.assign(**{CASES: rng.poisson(60 * risks), "pop": 50_000}).to_csv(folder / "counts.csv", index=False)
    squares = [shapely.box(1e4 * x, 1e4 * y, 1e4 * (x + 1), 1e4 * (y + 1)) for y in range(3) for x in range(4)]
    geopandas.GeoDataFrame({"district": AREAS}, geometry=squares, crs=3857).to_file(folder / "districts.shp")
    geopandas.read_file(folder / "districts.shp").to_file(folder / "districts.gpkg")
    return folder


def put(store, path, name=None):
    key = store.uploads.begin()
    (store.uploads.folder(key) / (name or path.name)).write_bytes(path.read_bytes())
    return key


def recipe(store, files, **model):
    keys = {"table": put(store, files / "counts.csv"), "map": put(store, files / "districts.gpkg")}
    return Recipe(Source(None, keys, COLUMNS), MODEL | model)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


class Server:
    """`zoo app`, in a process of its own."""

    def __init__(self, folder, *flags):
        command = [sys.executable, "-m", "zoo", "app", "--no-browser", "--port=0", f"--folder={folder}", *flags]
        environment = os.environ | {"ZOO_APP_TOKEN": TOKEN}
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
        self.address = next(line.strip() for line in self.process.stdout if "http://" in line)
        self.port = urlsplit(self.address).port

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate(timeout=PATIENCE)

    def ask(self, path, body=None, token=TOKEN, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers |= {"Authorization": f"token {token}"} if token else {}
        try:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            response.body = b"" if response.status == 101 else response.read()
            return response
        finally:
            connection.close()
