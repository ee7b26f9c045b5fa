"""Columns under unknown headers and in other languages, and controls that only look like them."""

import pytest

from partialid import DataError
from support.cats import (
    RECORDS,
    STATIONS,
    TRUTH,
    UNDATED,
    WHOLE,
    cats,
    figures,
    respelt,
    rows,
    text_of,
    with_column,
)


def warned(survey):
    return {problem.code for problem in survey.check() if problem.level != "note"}


@pytest.mark.parametrize(
    "header", ["Position", "View", "Body side", "L/R", "Flanco", "Côté", "Vista"]
)
def test_a_flank_under_a_telling_header(read, header):
    survey = read(cats(respelt(RECORDS, flank=header)), units="m")
    assert figures(survey) == TRUTH and not warned(survey)


@pytest.mark.parametrize(
    ("records", "stations"),
    [
        ({"station": "Cam"}, {}),
        ({}, {"station": "Código"}),
        ({"station": "Where"}, {"station": "Post"}),
        ({"timestamp": "Taken"}, {"setup": "Date out", "retrieval": "Date in"}),
        ({"animal": "Leopard", "sex": "S"}, {",x,y": ",POINT_X,POINT_Y", "cameras": "No. cams"}),
        ({}, {"setup": "Date in", "retrieval": "Date out", ",x,y": ",UTM_E_36S,UTM_N_36S"}),
        ({}, {"setup": "Date set up", "retrieval": "Date pulled", "2025-05-01": "45778"}),
        ({"animal": "X.ID"}, {"setup": "Camera set", "retrieval": "Camera collected"}),
    ],
)
def test_other_roles_by_content(read, records, stations):
    survey = read(cats(respelt(RECORDS, **records), respelt(STATIONS, **stations)), units="m")
    assert survey.fingerprint() == read(cats(), units="m").fingerprint() and not warned(survey)


@pytest.mark.parametrize(
    ("heads", "values", "sites"),
    [
        (
            "Individuo,Estación,Fecha,Flanco,Sexo",
            "ambos,izquierdo,derecho,hembra,macho",
            "Estación,Este,Norte,Cámaras,Fecha de instalación,Fecha de retiro",
        ),
        (
            "Ejemplar,Sitio,Fecha y hora,Lado,Sexo",
            "A,I,D,H,M",
            "Sitio,UTM X,UTM Y,cameras,Inicio,Fin",
        ),
        (
            "Indivíduo,Estação,Data,Lado,Sexo",
            "ambos os lados,esquerdo,direito,fêmea,macho",
            "Estação,Leste,Norte,Câmeras,Data de instalação,Data de retirada",
        ),
        (
            "Individu,Piège,Date,Côté,Sexe",
            "les deux,flanc gauche,droit,femelle,mâle",
            "Piège,Est,Nord,Appareils,Date de pose,Date de retrait",
        ),
    ],
)
def test_other_languages(read, heads, values, sites):
    words = dict(zip(("both", "left", "right", "female", "male"), values.split(","), strict=True))
    body = [[words.get(cell, cell) for cell in row] for row in rows(RECORDS)[1:]]
    files = {
        "registros.csv": text_of([heads.split(","), *body]),
        "estaciones.csv": text_of([sites.split(","), *rows(STATIONS)[1:]]),
    }
    survey = read(files, units="m")
    assert survey.fingerprint() == read(cats(), units="m").fingerprint() and not warned(survey)


@pytest.mark.parametrize("day", ["3 de mayo de 2025", "3 mai 2025", "03-maio-2025"])
def test_months_in_other_languages(read, day):
    assert (
        figures(read(cats(stations=respelt(STATIONS, **{"2025-05-03": day})), units="m")) == TRUTH
    )


def test_a_letter_of_another_language_is_not_guessed_among_english_ones(read):
    with pytest.raises(DataError, match="holds 'D'"):
        read(cats(respelt(RECORDS, left="L", right="R", both="D")), units="m")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("size", "L,L,L,M,M,S,S,L"),
        ("ear tag", "left,left,left,right,right,left,left,right"),
        ("bank", "left,right"),
        ("Position", "L,M,S,L,L"),
        ("grade", "A,B,C,D"),
        ("notes", "walks left to right,,,blurred,,,,"),
        ("period", "day,night"),
        ("Year", "2025"),
        ("uploaded", "2025-06-01"),
    ],
)
def test_controls_among_the_records(read, name, values):
    survey = read(cats(with_column(WHOLE, name, values)), units="m")
    assert figures(survey)[:4] == (4, 0, 0, 8) and not warned(survey)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("bank", "left,right"),
        ("side", "left,right"),
        ("blood", "A+,A-"),
        ("baited", "2025-05-04"),
        ("days", "19,18"),
    ],
)
def test_controls_among_the_stations(read, name, values):
    survey = read(cats(WHOLE, with_column(STATIONS, name, values)), units="m")
    assert name in survey.stations.columns and not survey.has_flanks and not warned(survey)


def test_a_guess_from_values_alone_is_a_warning(read, follow):
    files = cats(respelt(RECORDS, flank="Seite"))
    assert figures(read(files, units="m")) == TRUTH
    assert figures(follow(files, "'Seite' holds left and right", "flank=Seite")) == TRUTH
    files = cats(stations=respelt(STATIONS, setup="Aufbau", retrieval="Abbau"))
    assert figures(follow(files, "'Aufbau' holds dates", "setup=Aufbau")) == TRUTH


def test_a_column_that_numbers_the_rows(read, follow):
    counted = with_column(RECORDS, "ID", "1,2,3,4,5,6,7,8")
    assert figures(read(cats(respelt(counted, animal="Ocelot")), units="m")) == TRUTH
    files = cats(respelt(counted, animal="Katze"))
    assert figures(follow(files, "numbers the rows", "individual=Katze")) == TRUTH


def test_a_header_that_the_values_belie(read):
    records = with_column(respelt(RECORDS, station="Cam"), "Site", "Kafue")
    stations = with_column(respelt(STATIONS, station="Cam"), "Site", "Kafue")
    assert figures(read(cats(records, stations), units="m")) == TRUTH


def test_a_date_in_three_columns(read):
    table = [[a, s, *when[:10].split("-"), when[11:], f] for a, s, when, f, _ in rows(RECORDS)[1:]]
    survey = read(
        cats(text_of([["id", "trap", "Year", "Month", "Day", "Clock", "side"], *table])), units="m"
    )
    assert survey.detections.equals(read(cats(), units="m").detections)


@pytest.mark.parametrize("names", [["N4", "N1", "N3", "N2"], ["4.00", "1.00", "3.00", "2.00"]])
def test_operation_rows_are_matched_by_name_under_any_header(read, names):
    start = "N" if "N1" in names else ""
    stations = respelt(UNDATED, N=start)
    operation = text_of([["Kamera", 1, 2], *([name, name.lstrip("N"), 0] for name in names)])
    records = f"id,station,occasion\na,{start}1,1\na,{start}2,1\n"
    survey = read(cats(records, stations, operation_csv=operation), units="m")
    assert survey.effort[:, 0].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Camera side", "left,right"),
        ("View", "left,front,rear,right,front,rear,rear,rear"),
        ("Flank seen", "1,2"),
    ],
)
def test_what_may_be_a_flank_is_never_passed_over_in_silence(read, name, values):
    assert warned(read(cats(with_column(WHOLE, name, values)), units="m")) == {"unused-flank"}


def test_controls_where_nothing_gives_effort(read):
    stations = with_column(
        with_column(UNDATED, "days since fire", "400,9"), "Forest type", "multi-storey"
    )
    files = cats(WHOLE, stations, readme_txt="Read me first\nEach station had one site\n")
    assert not warned(read(files, units="m"))


def test_codes_that_recur_may_be_the_animals(follow):
    records = respelt(RECORDS, animal="Katze", Ada="K1", Ben="K2", Cy="K3", Di="K4")
    assert figures(follow(cats(records), "codes that recur", "individual=Katze")) == TRUTH


def test_operation_rows_with_other_names_are_a_warning(follow):
    operation = "Ort,1,2\n" + "".join(f"n-{k},1,1\n" for k in range(4))
    files = cats("id,station,occasion\na,N1,1\n", UNDATED, operation_csv=operation)
    assert follow(files, "matched by their order", "--ignore").effort.sum() == 8
