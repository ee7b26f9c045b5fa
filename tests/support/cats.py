"""A small dated survey of two flanks, in metres, for tests that rewrite it in other forms."""

RECORDS = """animal,station,timestamp,flank,sex
Ada,N1,2025-05-03 06:50,both,female
Ada,N2,2025-05-06 20:05,left,female
Ada,N3,2025-05-09 23:10,right,female
Ben,N2,2025-05-04 02:15,left,male
Ben,N4,2025-05-08 13:30,left,male
Cy,N3,2025-05-05 04:20,right,female
Cy,N1,2025-05-07 19:55,right,female
Di,N4,2025-05-10 00:35,right,male
"""
STATIONS = """station,x,y,cameras,setup,retrieval
N1,400000,8300000,2,2025-05-01,2025-05-21
N2,402000,8300000,1,2025-05-02,2025-05-20
N3,400000,8302000,2,2025-05-01,2025-05-19
N4,402000,8302000,1,2025-05-03,2025-05-21
"""
# Complete, left and right histories; records; effort; paired effort.
TRUTH = (1, 1, 2, 8, 74, 38)


def cats(records=RECORDS, stations=STATIONS, **others):
    """The files, with any others named as in operation_csv."""
    named = {".".join(name.rsplit("_", 1)): content for name, content in others.items()}
    return {"detections.csv": records, "stations.csv": stations} | named


def figures(survey):
    sides = [(survey.individuals["side"] == side).sum() for side in ("complete", "left", "right")]
    efforts = (round(survey.effort.sum(), 6), round(survey.paired_effort.sum(), 6))
    return (*sides, len(survey.detections), *efforts)


def rows(text):
    return [line.split(",") for line in text.splitlines()]


def text_of(table):
    return "".join(",".join(map(str, row)) + "\n" for row in table)


def with_column(text, name, values):
    """The table with one more column, whose values repeat as far as needed."""
    head, *body = rows(text)
    values = values.split(",")
    return text_of(
        [[*head, name], *([*row, values[k % len(values)]] for k, row in enumerate(body))]
    )


def without_columns(text, *names):
    table = rows(text)
    return text_of(
        [[c for c, name in zip(row, table[0], strict=True) if name not in names] for row in table]
    )


def respelt(text, **words):
    for old, new in words.items():
        text = text.replace(old, new)
    return text


#: The records without their flanks, and the stations without their dates.
WHOLE = without_columns(RECORDS, "flank")
UNDATED = without_columns(STATIONS, "setup", "retrieval")
