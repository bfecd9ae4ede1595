"""The loaders, on invented files of the real ones' form. Nothing here touches a network."""

import dataclasses
import hashlib
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pooch.core
import pytest
import rdata
from r_files import AS_IN_R

from netlab import InputError, datasets

MERS = b"""number,KSA_case,gender,age,country,hospital,onset,death,discharged,outcome,contact_with,,
7,12,M,50,KSA,,2014-01-01,,,,,,,too,many
11,SK1:W1,M,60,South Korea,"One, Two",2015-05-01,,,,,,
13,?SK3:?W2,F,40,South Korea,Two,,2015-05-21,,fatal,11 & 12,,
12,SK2,F,30,South Korea,Two,2015-05-05,,2015-05-11,recovered,?11,,
"""


def pin(monkeypatch, name, content):
    source = dataclasses.replace(
        getattr(datasets, name), sha256=hashlib.sha256(content).hexdigest()
    )
    monkeypatch.setattr(datasets, name, source)
    return source


@pytest.fixture(autouse=True)
def served(monkeypatch):
    """What the stand-in for the downloader serves, by address."""
    files = {}

    def download(url, output_file, _pooch):
        if url not in files:
            raise ConnectionError
        Path(output_file).write_bytes(files[url])

    monkeypatch.setattr(pooch.core, "choose_downloader", lambda *_, **__: download)
    return files


def test_mers_is_downloaded_once(tmp_path, monkeypatch, served):
    served[pin(monkeypatch, "_MERS", MERS).url] = MERS
    datasets.mers(cache=tmp_path / "new")
    served.clear()
    monkeypatch.setenv("NETLAB_DATA", str(tmp_path / "new"))
    data = datasets.mers()
    assert (data.ids, data.origin) == (("1", "2", "3"), datetime(2015, 5, 1))
    assert data.earliest[:, 1:].tolist() == [[0, -np.inf], [4, 10], [-np.inf, 20]]
    assert data.infectors.tolist() == [[1, 0], [2, 0], [2, 1]]
    assert "Rambaut" in data.notes[0]


def test_hagelloch(tmp_path, monkeypatch):
    frame = pd.DataFrame({"case_ID": [1, 2, 141], "infector": [np.nan, 1, np.nan]})
    frame["date_of_prodrome"] = [-39487.0, -39477, -39400]
    frame["date_of_rash"] = frame["date_of_prodrome"] + 4
    frame["date_of_death"] = [np.nan, -39472, np.nan]
    frame = frame.assign(family_ID=1, age=3.0, gender="f", x_loc=1.5, y_loc=2.5, **{"class": "1"})
    for column in frame.filter(like="date_of"):
        frame[column] = pd.to_datetime(frame[column], unit="D")
    path = tmp_path / datasets._HAGELLOCH.file
    rdata.write_rda(path, {"measles_hagelloch_1861": frame}, constructor_dict=AS_IN_R)
    pin(monkeypatch, "_HAGELLOCH", path.read_bytes())
    data = datasets.hagelloch(cache=tmp_path)
    assert data.origin == datetime(1861, 11, 21)
    assert data.earliest[:2, 1:].tolist() == [[-1, 7], [9, 15]]
    assert (data.infectors.tolist(), data.imported.tolist()) == ([[1, 0]], [2])
    assert data.attributes.columns.tolist() == ["family", "school_class", "age", "sex", "x", "y"]


def test_offline_it_says_where_to_put_the_file(tmp_path):
    with pytest.raises(InputError, match="offline") as error:
        datasets.mers(cache=tmp_path)
    assert datasets._MERS.url in str(error.value)
    assert str(tmp_path / "mers_cases.csv") in str(error.value)


def test_a_wrong_download_is_not_kept(tmp_path, served):
    served[datasets._MERS.url] = b"a login page"
    with pytest.raises(InputError, match="checksum is wrong"):
        datasets.mers(cache=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_changed_file_is_refused_and_left_alone(tmp_path):
    (tmp_path / "mers_cases.csv").write_bytes(MERS)
    with pytest.raises(InputError, match="SHA-256"):
        datasets.mers(cache=tmp_path)
    assert (tmp_path / "mers_cases.csv").read_bytes() == MERS
