"""Files that a plain reading would get wrong unseen, and the clean files that resemble them.

Any warning that a test does not expect fails it.
"""

import pytest

import jaxrel as rel
from jaxrel._files.options import ReadOptions
from jaxrel._files.read import read_log

UNITS = "Serial,Hours\na,410\nb,700\nc,1500\n"
THREE = [(410, 1, 0), (700, 1, 0), (1500, 1, 0)]
TWO = [(100, 1, 0), (200, 0, 1)]
CODED = "hours,status\n100,{}\n200,{}\n"
DATED = "installed,failure date,{}\n2024-01-01,2024-01-11,{}\n2024-02-01,,{}\n"
AS_OF = {"as_of": "2024-03-01"}


@pytest.mark.parametrize(
    "foot",
    [
        "\nBeta,2.6\nEta,1065",
        "\nWeibull shape,2.6\nB10,300\nMTTF (h):,870",
        *(f"{it},3" for it in ("MTBF", "Std. dev.", "Average life", "Sample size", "Total hours")),
    ],
)
def test_a_summary_is_no_unit(rows, foot):
    assert rows(UNITS + foot) == THREE


@pytest.mark.parametrize(
    ("content", "message", "units"),
    [
        (UNITS + "\nB10,300", "'B10' is left out as a summary", 3),
        (UNITS + "Beta,2.6\nEta,1065", "'Eta' is read as a unit", 5),
        (UNITS + "MTBF,870\nFormfaktor,2.6", "'MTBF' is read as a unit", 5),
        ("hours,serial\n410,a\n700,b\n555,MTBF", "'MTBF' is read as a unit", 3),
        (UNITS + "\nFormfaktor,2.6", "a gap sets line 6", 4),
        (UNITS + "\n,870", "line 6 is the mean", 4),
        ("hours\n100\n200\n400\n233.3", "line 5 is the mean", 4),
        ("Units on test,20\n" + UNITS, "tells of 20 units, but 3 were read", 3),
        (UNITS + "\nSample size,20", "tells of 20 units", 3),
        ("Suspended: 10 units at 500 h\n" + UNITS, "in line 1 was left out", 3),
        ("hours,note\n1,seal\n2,test stopped early", "line 3.*reads like a status", 2),
        ("# status: 0 = kaputt\n" + CODED.format(0, 1), "line 1 may explain 'status'", 2),
    ],
)
def test_what_may_be_more_or_fewer_units(read, content, message, units):
    with pytest.warns(UserWarning, match=message):
        assert read(content).units == units


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("id,hours\nB8,410\nB9,700\nB10,1500", 3),
        ("id,hours,status\nAl,410,F\n\nMax,700,S", 2),
        ("hours\n410\n\n700\n\n1500", 3),
        ('hours,note\n410,a\n700,"b\nc"\n1500,d', 3),
        ("hours\n410\n700\n# rig 2\n1500", 3),
        ("hours\n5\n5\n5\n5", 4),
        ("Survival of 3 units, 2024\n" + UNITS, 3),
        ("Suspended: 1\n" + CODED.format("F", "S"), 2),
        ("hours,note\n1,cracked while running\n2,suspension arm", 2),
        ("t,status,id,Temp (°C)\n1,F,1001,85\n2,S,1077,85", 2),
        ("t (h),status,volts\n1,F,5\n2,S,9", 2),
        ("Life (at 85 °C)\n1\n2", 2),
        ("t,status,n\n1,F,1\n2,S,400", 401),
        ("hours,status,No.\n1,F,2\n2,S,1\n3,S,3", 3),
        ("hours,status,number\n1,F,1\n2,S,2\n3,S,3\n4,F,1\n5,F,2", 5),
        ("hours,status,amount\n1,F,12.50\n2,S,0", 2),
        ("hours,failed,at risk\n1,1,3\n2,0,2\n3,1,1", 3),
        ("hours,failed,survived\n1,0,1\n2,1,0\n3,0,1", 3),
        ("time,unit,status\n1,h,F\n2,hours,S", 2),
        ("time,status,left censored\n1,1,0\n2,0,0", 2),
        ("cycles\n120 500\n395 000", 2),
        ("hours\n950\n1 200\n112 500", 3),
    ],
)
def test_a_clean_file_raises_no_doubt(read, content, units):
    assert read(content).units == units


def test_a_temperature_is_not_the_time(rows):
    assert rows("Sample,T (°C),Hours run,Status\n1,85,100,F\n2,125,200,S") == TWO


@pytest.mark.parametrize(
    ("header", "time"), [("T,Nf", "Nf"), ("age,futime", "futime"), ("Age (years),week", "week")]
)
def test_a_weak_name_for_the_time(rows, header, time):
    content = f"{header},status\n85,100,1\n70,200,0"
    with pytest.warns(UserWarning, match=f"not from '{time}'"):
        rows(content)
    assert rows(content, time=time) == TWO


@pytest.mark.parametrize("name", ["number", "num", "No.", "#", "pcs", "amount", "sample size"])
def test_what_may_be_a_count(rows, name):
    for content in (
        f"hours,status,{name}\n100,F,1\n200,S,40",
        f"{name},t,event\n1,100,1\n40,200,0",
    ):
        with pytest.warns(UserWarning, match="counts them"):
            rows(content)
        assert rows(content, count=name) == [(100, 1, 0), (200, 0, 40)]


@pytest.mark.parametrize("name", ["Anzahl", "个数"])
def test_what_is_a_count(rows, name):
    assert rows(f"hours,status,{name}\n100,F,1\n200,S,40") == [(100, 1, 0), (200, 0, 40)]


def test_a_unit_that_left_service_does_not_run_on(rows):
    expected = [(10, 1, 0), (4, 0, 1)]
    assert rows(DATED.format("Date retired", "", "2024-02-05"), **AS_OF) == expected
    content = DATED.format("scrapped", "", "2024-02-05")
    with pytest.warns(UserWarning, match="removal_date='scrapped'"):
        rows(content, **AS_OF)
    assert rows(content, removal_date="scrapped", **AS_OF) == expected


@pytest.mark.parametrize(
    "column", [("built", "2023-11-01", "2023-12-01"), ("Result", "F", "S"), ("sex", "M", "F")]
)
def test_columns_that_leave_dates_as_they_are(rows, column):
    assert rows(DATED.format(*column), **AS_OF) == [(10, 1, 0), (29, 0, 1)]


@pytest.mark.parametrize(
    "form",
    [
        "# status: {0} = failed, {1} = censored\n" + CODED,
        "Key: failed = {0}; suspended = {1}\n" + CODED,
        "# {0}: failure\n# {1}: no failure\n" + CODED,
        "# {1} means survived\n" + CODED,
        "# {1} = event not observed, {0} = event observed\n" + CODED,
        CODED + "\nNote: {0} = failed; {1} = still running",
        "hours,status,key\n100,{},{0} = failed\n200,{},",
    ],
)
def test_a_legend(rows, form):
    form = form.replace("100,{}", "100,{0}").replace("200,{}", "200,{1}")
    assert rows(form.format(1, 0)) == TWO
    with pytest.raises(rel.DataError, match=r"says that '0' is a failure.*failed_value="):
        rows(form.format(0, 1))
    assert rows(form.format(0, 1), failed_value=0) == TWO


def test_another_sheet_with_any_numbers(rows, workbook):
    def prepare(book):
        sheet = book.create_sheet("Data")
        for row in (["Betriebsstunden", "Ausfall"], [100, "F"], [200, "S"]):
            sheet.append(row)

    content = workbook([["Product", "Quantity", "Test hours"], ["Pump", 20, 1000]], prepare)
    with pytest.warns(UserWarning, match="not 'Data'; to choose, give sheet="):
        rows(content)
    assert rows(content, sheet="Data", time=1, status=2) == TWO


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("T (K)\n400", "no column is named time", {"time": 1}, [(400, 1, 0)]),
        ("T,N\n85,10000", "or hold their lives", {"time": "N"}, [(10000, 1, 0)]),
        (
            "hours,comment\n100,cracked\n200,still running",
            "line 3, column 'comment'.*reads like a status",
            {"status": "comment", "failed_value": "cracked"},
            TWO,
        ),
        (
            "cycles,remarks\n" + "".join(f"{it},crack {it}\n" for it in range(1, 20)) + "99,Runout",
            "line 21.*'runout' reads like a status",
            {"ignore": "remarks"},
            [(it, 1, 0) for it in (*range(1, 20), 99)],
        ),
        (
            "hours,failed,survived\n100,1,49\n200,1,48",
            "'survived' counts units that no row lists",
            {"suspensions": "survived"},
            [(100, 1, 49), (200, 1, 48)],
        ),
        ("time,unit,status\n100,hours,F\n200,days,S", "'days', 'hours'", {"ignore": "unit"}, TWO),
        ("hours,unit,status\n100,d,F\n200,d,S", "'days', 'hours'", {"ignore": "unit"}, TWO),
        ("t,status,left censored\n100,1,1\n200,0,0", "as intervals", {"ignore": 3}, TWO),
        ("t,event,truncation\n100,1,5", "entry='truncation'", {"entry": 3}, [(100, 1, 0, 5)]),
        ("hours\n100 200 300", "one number or several", {"decimal": "."}, [(100200300, 1, 0)]),
    ],
)
def test_a_refusal_and_what_settles_it(rows, content, message, options, expected):
    with pytest.raises(rel.DataError, match=message):
        rows(content)
    assert rows(content, **options) == expected


def test_a_failure_with_no_date(read):
    with pytest.raises(rel.DataError, match="line 3, column 'Result': the unit failed, but has no"):
        read(DATED.format("Result", "F", "F"), **AS_OF)


def test_the_end_of_a_timed_test_is_not_invented(read):
    with pytest.raises(rel.DataError, match="a row for the 17 survivors"):
        read(UNITS, units=20, censoring="time")
    assert read("Units on test,20\n" + UNITS, units=20).units == 20


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time,unit\n5,hours\n9,days", "'days', 'hours'"),
        (b"# 0 = failure, 1 = end\ntime,status\n5,0\n9,1", "failed_value="),
    ],
)
def test_a_log_is_checked_too(content, message):
    with pytest.raises(rel.DataError, match=message):
        read_log(content, ReadOptions())


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("Failed,,Suspended,\nSerial,hours,Serial,run\na,100,c,500\nb,250,d,600\n", "was left out"),
        ("Years,Odometer,status\n3,10000,F\n5,20000,S\n", "not from 'Odometer'"),
        ("hours,hours.1\n100,200\n300,400\n", "not from 'hours.1'"),
    ],
)
def test_a_second_column_of_times_is_not_dropped_in_silence(read, content, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(content)


def test_times_that_could_all_be_dates(read):
    with pytest.warns(UserWarning, match="each could be a date"):
        read("time\n20240103\n20240229\n")
    assert read("cycles\n20240103\n20240230\n").units == 2
