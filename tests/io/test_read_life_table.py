import csv
import re

import pytest

import liferisk as lr
from liferisk.io.life_tables import xml_tree

RATES = (0.0013, 0.0021, 0.0034)


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        path = tmp_path / "table"
        path.write_text(text, encoding=saved_as)
        return lr.read_life_table(path, **options)

    return read


def cells(rates, first):
    return "<Axis>" + "".join(f'<Y t="{t}">{q}</Y>' for t, q in enumerate(rates, first)) + "</Axis>"


def part(rates, first=40, second=None, start=1, meta=""):
    axes = "".join(f"<AxisDef><AxisName>{n}</AxisName></AxisDef>" for n in ("Age", second) if n)
    values = cells(rates, first)
    if second:
        values = "".join(
            f'<Axis t="{t}">{cells(r, start)}</Axis>' for t, r in enumerate(rates, first)
        )
    return f"\n<Table><MetaData>{meta}{axes}</MetaData><Values>{values}</Values></Table>"


def xtbml(*parts, code=4, content="Insured Lives Mortality", name="Made up"):
    return (
        f'<XTbML><ContentClassification><ContentType tc="{code}">{content}</ContentType>'
        f"<TableName>{name}</TableName></ContentClassification>{''.join(parts)}</XTbML>"
    )


SELECT = [["", 0.0011], [0.0009, 0.0017]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,qx\n40,0.0013\n41,0.0021\n42,0.0034", {}),
        ("Tafel\n\nAlter;q(x) in ‰\n42;3,4\n41;2,1\n40;1,3", {}),
        ("x 1000qx\n40 1.3\n41 2.1\n42+ 3.4", {}),
        ("x,qx (%)\n40,0.13\n41,0.21\n42,0.34", {}),
        ("x,qx\n40,1.3 ‰\n41,0.21%\n42,3.4", {"per_mille": True}),
        ("x,rate\n39,\n40,1.3\n41,2.1\n42,3.4\n43,", {"per_mille": True}),
        ("x,qx (%)\n40,1.3\n41,2.1\n42,3.4", {"per_mille": True}),
        ("x,qx ‰\n40,130\n41,210\n42,340", {"unit": "per 100,000"}),
        ("x,qx (%)\n40,.0013\n41,.0021\n42,.0034", {"unit": "fraction"}),
        ("t,x,qx\n0,40,.0013\n1,41,.0021\n2,42,.0034", {}),
        ("x,qx 80%\n40,.0013\n41,.0021\n42,.0034", {}),
        ("x,qx 2020 %\n40,.13\n41,.21\n42,.34", {}),
        ("x,10^5 qx\n40,130\n41,210\n42,340", {}),
        (
            xtbml(part([1.3, 2.1, 3.4], meta="<ScalingFactor>1</ScalingFactor>")),
            {"per_mille": True},
        ),
        ("x,male,female\n40,.1,.0013\n41,.2,.0021\n42,.3,.0034", {"sex": "F"}),
        ("x,2020,2021\n40,.1,.0013\n41,.2,.0021\n42,.3,.0034", {"year": 2021}),
        ("x,qx a,qx b\n40,.1,.0013\n41,.2,.0021\n42,.3,.0034", {"column": "QX_B"}),
        ("table,x,q\nA,40,.5\nB,40,.0013\nB,41,.0021\nB,42,.0034", {"table": "b"}),
        (
            "Made up, Life tables (period 1x1), Males\tLast modified: never\n\n"
            " Year Age mx qx lx Lx\n 2000 40+ 0.1 1.0 9 8\n 2001 40 0.1 0.0013 9 8\n"
            " 2001 41 0.1 0.0021 8 7\n 2001 42+ 0.1 0.0034 7 6\n",
            {"year": 2001, "sex": "male"},
        ),
        (
            "Made up\nFemales\n\nBirth,,,,o\nYear,x,q(x),l(x),L(x)\n"
            "1960,40,0.0013,1,1\n1960,41,0.0021,0,0\n1960,42,0.0034,0,0",
            {"sex": "F"},
        ),
        (
            "x,qx,sex,year\n40,.5,M,1900\n40,.0013,F,1900\n41,.0021,F,1900\n42,.0034,F,1900",
            {"sex": "female"},
        ),
        (xtbml(part(RATES)), {}),
        (xtbml(part(["", *RATES, ""], first=39)), {}),
        (xtbml(part([1.3, 2.1, 3.4], meta="<ScalingFactor>3</ScalingFactor>")), {}),
        (xtbml(part([0.5]), part(RATES)), {"table": 2}),
        (xtbml(part([[0.5, q] for q in RATES], second="Year", start=2000)), {"year": 2001}),
    ],
)
def test_layouts_give_the_same_table(read, text, options):
    assert read(text, **options) == lr.LifeTable(RATES, 40)


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("x,lx,Lx\n98,1000,7\n99,900,6\n100,450,5", (0.1, 0.5)),
        ("x,lx\n98,1000\n99,900\n100+,450", (0.1, 0.5, 1)),
        ("x,men\n98,1000\n99,900\n100,0\n101,0", (0.1, 1)),
    ],
)
def test_survivors(read, text, rates):
    assert read(text) == lr.LifeTable(rates, 98)


def test_high_rates_are_read_when_confirmed(read):
    assert read("x,qx\n30,0.6\n31,0.7", per_mille=False).qx == (0.6, 0.7)


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes", "none"])
    sheet = book.create_sheet("Rates")
    for row in [("Age", "qx per mille"), (40, 1.3), (41, 2.1), (42, 3.4)]:
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    assert lr.read_life_table(tmp_path / "table.xlsx") == lr.LifeTable(RATES, 40)


@pytest.mark.parametrize("start", [0, 1])
def test_select_and_ultimate(read, start):
    unmarked = xtbml(part(SELECT, second="Duration", start=start), part(RATES))
    with pytest.warns(lr.LifeRiskWarning, match='confirm select_ages="entry"'):
        assert read(unmarked) == read(unmarked, select_ages="entry")
    meta = "<TableDescription>Minimum Select Age: 40</TableDescription>"
    table = read(xtbml(part(SELECT, second="Duration", start=start, meta=meta), part(RATES)))
    assert table == read(unmarked, select_ages="entry")
    assert table.selected_at(40).qx == (0.0013, 0.0011, 0.0034)
    assert table.selected_at(41).qx == (0.0009, 0.0017)


def test_british_select_tables(read):
    marked = part(SELECT, second="Duration", meta="<TableDescription>q[x-t]+t</TableDescription>")
    assert read(xtbml(marked, part(RATES))).select == ((None, 0.0017), (0.0009, None))


@pytest.mark.parametrize("encoding", ["utf-16", "iso-8859-2"])
def test_xml_declares_its_encoding(read, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + xtbml(code=5, content="Łódź")
    with pytest.raises(lr.InputError, match="not a mortality table: it holds 'Łódź'"):
        read(text, saved_as=encoding)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,qx\n40,1.3\n41,2.1", {}, "row 2, column 'qx'.*unit=.per mille"),
        ("x,qx\n30,0.6\n31,0.7", {}, "unit=.fraction.*unit=.per mille"),
        ("x,qx\n80,0.05\n81,0.06", {"per_mille": True}, "too small"),
        ("x,qx ‰\n40,1.3", {"per_mille": False}, "above 1"),
        ("x,qx\n40,1.3", {"per_mille": True, "unit": "percent"}, "only one"),
        ("x,qx\n40,.001", {"select_ages": "entry"}, "no select table"),
        ("x,qx\n40,1300", {"per_mille": True}, "above 1"),
        ("x,qx\n40,-0.1\n41,nan", {}, "(?s)row 2.*row 3"),
        ("x,qx\n40,.001\n41,\n42,.001", {}, "row 3, column 'qx': the cell is empty"),
        ("x,qx\n40,.001\n45,.001", {}, "45 follows 40"),
        ("x,qx\n40,.001\n40,.001", {}, "row 2 too"),
        ("x,lx\n40,900\n41,950", {}, "row 3.*more survivors"),
        ("x,men\n40,1\n41,0.9", {}, "rates or survivors"),
        ("x,ex\n40,.001", {}, "no column holds"),
        ("x,dx,qx\n40,.001,.001", {"column": "dx"}, 'one: column="qx".$'),
        ("x,lx,Lx\n40,9,8\n41,8,7", {"column": "Lx"}, 'one: column="lx".$'),
        ("x,male,female\n40,.001,.002", {}, 'sex="male" or sex="female"'),
        ("x,q,sex,year\n1,0,M,1990\n1,0,F,1991", {}, 'sex="M" or sex="F"'),
        ("x,q,year\n1,0,1990\n2,0,", {"year": 1990}, "row 3, column 'year'"),
        ("x,q,year\n1,0,1990", {"year": 2000}, 'year="1990"'),
        ("x,q\n1,0", {"year": 2000}, "Leave out year"),
        ("Males\nx,q\n1,0\n2,0", {"sex": "F"}, 'sex="male"'),
        ("40,0.001\n41,0.002", {}, "Add such a header"),
        (xtbml(part(RATES), code=22, content="Projection Scale"), {}, "not a mortality table"),
        (xtbml(part(RATES), name="Male Adjustment Factors"), {}, "not a mortality table"),
        (xtbml(part(RATES), part(RATES)), {}, "(?s)table=1.*table=2"),
        (xtbml(part(RATES)), {"sex": "M"}, "takes no sex"),
        (xtbml(part([0.1, "", 0.1])), {}, "no rate at the ages 41"),
        (xtbml(part([0.1, "NaN", 2])), {}, "(?s)row 2: 'NaN' at age 41.*'2' at age 42"),
        (xtbml(part(RATES, meta="<ScalingFactor>1</ScalingFactor>")), {}, "ambiguous"),
        (xtbml(part(SELECT, second="Duration")), {}, "an ultimate table next"),
        (xtbml(part([[0.001]] * 3, second="Duration"), part([0.1] * 3)), {}, "by age at entry"),
        (xtbml(part(RATES))[:-20], {}, "row 2: the XML is damaged"),
        ('<!DOCTYPE XTbML [<!ENTITY q "0.1">]>' + xtbml(part(["&q;"])), {}, "DOCTYPE"),
        ("<a>" * 21, {}, "limit of 20 levels"),
        ("<html></html>", {}, "not XTbML"),
    ],
)
def test_mistakes_are_named(read, text, options, message):
    with pytest.raises(lr.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("limit", ["MOST_CHARACTERS", "MOST_ELEMENTS"])
def test_xml_has_limits_of_size(read, monkeypatch, limit):
    monkeypatch.setattr(xml_tree, limit, 5)
    with pytest.raises(lr.InputError, match="the limit of"):
        read(xtbml(part(RATES)))


def test_the_soa_table(shared_data):
    path = shared_data / "soa_t1076_2001CSO_select_ultimate.xml"
    with pytest.warns(lr.LifeRiskWarning, match='age_basis="nearest"'):
        table = lr.read_life_table(path)
    written = re.findall(r'<Y t="\d+">(.*?)</Y>', path.read_text(encoding="utf-8"))
    assert [*sum(table.select, ()), *table.qx] == [float(q) if q else None for q in written]
    assert (table.first_age, table.last_age, len(table.select)) == (16, 120, 100)
    assert table.selected_at(1).q(16) == 0.0004


def test_the_hmd_table(shared_data):
    path = shared_data / "hmd_USA_mltper_1x1_2000on.txt"
    rows = [line.split() for line in path.read_text().splitlines()[3:]]
    expected = [float(row[3]) for row in rows if row[0] == "2021"]
    assert lr.read_life_table(path, year=2021) == lr.LifeTable(expected)
    assert lr.read_life_table(path, year=2000, column="lx").q(0) == pytest.approx(786 / 100_000)
    with pytest.raises(lr.InputError, match='year="2000" or') as asked:
        lr.read_life_table(path)
    assert asked.value.choices == [{"year": str(year)} for year in range(2000, 2022)]


@pytest.mark.parametrize(("sex", "year"), [("M", 1960), ("F", 1980)])
def test_the_ssa_trustees_tables(shared_data, sex, year):
    path = shared_data / f"CohLifeTables_{sex}_Alt2_TR2025_1960_1980.csv"
    rows = csv.reader(path.read_text().splitlines()[6:])
    expected = [float(row[2]) for row in rows if row[0] == str(year)]
    assert lr.read_life_table(path, year=year, sex=sex) == lr.LifeTable(expected)


def test_the_ssa_long_form(shared_data):
    path = shared_data / "ssa_as120_table7_cohort_1900_2010.csv"
    rows = csv.DictReader(path.read_text().splitlines())
    expected = [float(row["qx"]) for row in rows if (row["sex"], row["year"]) == ("F", "1950")]
    assert lr.read_life_table(path, year=1950, sex="F") == lr.LifeTable(expected)


def test_the_destatis_table(shared_data):
    path = shared_data / "destatis_Sterbetafel2022-2024.csv"
    men, women = (lr.read_life_table(path, sex=sex) for sex in ("male", "female"))
    assert (men.q(65), women.q(65), men.first_age, men.last_age) == (0.01543007, 0.00829459, 0, 100)


def test_stacked_headers_with_flags_and_notes(tmp_path):
    (path := tmp_path / "table.csv").write_text(
        "Life table;;\n;male;;;;female;;;\n;q(x);;p(x);;q(x);;p(x);\n2022/24;;;;;;;;\n"
        "1 year;0,002;e;0,998;e;0,001;e;0,999;e\n2 years;0,004;e;0,996;e;0,003;p;0,997;e\n"
        "______\ne = final\n"
    )
    assert lr.read_life_table(path, sex="female") == lr.LifeTable([0.001, 0.003], 1)
    path.write_text(path.read_text().replace("2 years", "2 to 5 years"))
    with pytest.raises(lr.InputError, match="row 6"):
        lr.read_life_table(path, sex="male")
