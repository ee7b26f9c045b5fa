"""Text is read in the encoding that it was saved in, or refused with that as the cause."""

import numpy as np
import pytest
import shapely
from pyogrio.raw import write as write_layer

from partialid import DataError, Survey
from partialid.data.log import Log
from partialid.io.r.objects import load
from partialid.io.text import decode

WESTERN = [
    *("Río", "Peña", "Conceição", "ESTAÇÕES", "Forêt d’été", "Müller", "Å1", "Ørn", "Þórð"),
    *("10°N", "½ km", "“Ana”", "A – B", "5 €", "à côté", "hääyö", "« É »", "12 km²"),
]
OTHERS = [
    *(("Озеро", "cp1251"), ("Ока", "cp1251"), ("Яр 2", "cp1251"), ("Λίμνη", "cp1253")),
    *(("カ1", "shift_jis"), ("山田", "shift_jis"), ("虎1", "gbk"), ("호랑이", "cp949")),
    ("เสือ", "cp874"),
]


def table(name, rows=3):
    return "station,x,y\n" + "".join(f"S{row},{row},0\n" for row in range(rows)) + f"{name},9,9\n"


@pytest.mark.parametrize("rows", [0, 5000])
@pytest.mark.parametrize(
    "encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_western_names_are_read_as_written(encoding, rows):
    for name in WESTERN:
        assert decode(table(name, rows).encode(encoding), "s.csv", Log()) == table(name, rows)


@pytest.mark.parametrize("rows", [0, 5000])
@pytest.mark.parametrize(("name", "encoding"), OTHERS)
def test_another_script_is_read_only_in_a_named_encoding(name, encoding, rows):
    data = table(name, rows).encode(encoding)
    with pytest.raises(DataError, match=rf"s.csv row {rows + 2}: .*encoding="):
        decode(data, "s.csv", Log())
    assert decode(data, "s.csv", Log(), encoding) == table(name, rows)


def test_a_named_encoding_yields_to_a_byte_order_mark_alone():
    assert decode("Łąka".encode("cp1250"), "s.csv", Log(), "cp1250") == "Łąka"
    assert decode("Łąka".encode("utf-8-sig"), "s.csv", Log(), "cp1250") == "Łąka"


def test_a_mixture_is_refused_at_its_first_stray_row():
    with pytest.raises(DataError, match=r"s.csv row 6: the text is not all UTF-8"):
        decode(table("Río").encode() + "Río,1,1\n".encode("cp1252"), "s.csv", Log())


def test_a_zero_byte_does_not_make_utf_16():
    with pytest.raises(DataError, match="not a text file"):
        decode(table("A\0B").encode().ljust(100), "s.csv", Log())


def test_r_strings_that_declare_no_encoding():
    def rds(name):
        text = "".join(f"\\{byte:03o}" for byte in name)
        return f"A\n2\n197888\n131840\n16\n1\n9\n{len(name)}\n{text}\n".encode()

    assert load(rds("Peña".encode("cp1252")), "a.rds")[""].to_list() == ["Peña"]
    with pytest.raises(DataError, match=r"a.rds has text whose encoding"):
        load(rds("Озеро".encode("cp1251")), "a.rds")


def test_shapefiles_that_declare_no_encoding(tmp_path):
    def stations(name, encoding):
        path, names = tmp_path / f"{encoding}.shp", [np.array([name, "Q"], dtype=object)]
        points = shapely.to_wkb(shapely.points([(5e5, 8e6), (5.01e5, 8e6)]))
        options = {"geometry_type": "Point", "crs": "EPSG:32736", "encoding": encoding}
        write_layer(path, points, names, ["station"], **options)
        path.with_suffix(".cpg").unlink()
        return Survey(None, path, occasions=2, units="m").stations["station"].to_list()

    assert stations("Forêt d’été", "cp1252") == ["Forêt d’été", "Q"]
    with pytest.raises(DataError, match=r"cp1251.shp has text whose encoding"):
        stations("Озеро", "cp1251")
