"""Totals, counts of 0, Prophet's files, and other systems' names for columns."""

import re

import pytest

import liferisk as lr

TEMPLATE = lr.UnitLinked(term=15, age=40, premium=100)
ROWS = "id,age,term,premium\na,20,10,5000.25\nb,50,20,7000\n"
PROPHET = (
    "Output_Format, MPF\nNUMLINES, 2\nVARIABLE_TYPES,T1,I,I,N,N\n"
    "!,AGE_AT_ENTRY,POL_TERM_Y,SINGLE_PREM,INIT_POLS_IF\n"
    "&,AGE_AT_ENTRY,POL_TERM_Y,SINGLE_PREM,INIT_POLS_IF\n*,41,10,500,12\n*,50,16,700,30\n##END##\n"
)


@pytest.fixture
def saved(tmp_path):
    def saved(text, form="csv"):
        path = tmp_path / f"book.{form}"
        if form == "xlsx":
            book = pytest.importorskip("openpyxl").Workbook()
            for line in text.splitlines():
                book.active.append([float(c) if c[:1].isdigit() else c for c in line.split(",")])
            book.save(path)
        else:
            path.write_text(text.replace(",", ";").replace(".", ",") if form == "txt" else text)
        return path

    return saved


def terms(book):
    return [(contract.age, contract.term, contract.premium) for contract in book]


def offered(message):
    return eval(re.search(r"columns=({.*?})", str(message))[1])


@pytest.mark.parametrize("form", ["csv", "txt", "xlsx"])
@pytest.mark.parametrize(
    "last", ["Total,,,12000.25", "Summe,35,30,12000", ",,,12000.25", "Grand total,37.5,,12000.25"]
)
def test_a_last_row_of_totals_is_left_out(saved, form, last):
    with pytest.warns(lr.LifeRiskWarning, match="row 4 holds totals.*'premium'"):
        book = lr.read_policies(saved(ROWS + last, form), TEMPLATE)
    assert (book.ids, terms(book)) == (("a", "b"), [(20, 10, 5000.25), (50, 20, 7000)])


@pytest.mark.parametrize("form", ["csv", "txt", "xlsx"])
def test_a_total_must_add_up(saved, form):
    with pytest.raises(lr.InputError, match=r"row 4, column 'premium'.*12,001.*12,000.25"):
        lr.read_policies(saved(ROWS + "Total,,,12001", form), TEMPLATE)


def test_a_row_that_may_be_a_policy_stays(saved):
    assert len(lr.read_policies(saved(ROWS + "Total Life,30,5,12000.25"), TEMPLATE)) == 3
    with pytest.warns(lr.LifeRiskWarning, match="row 4 is the sum"):
        assert len(lr.read_policies(saved("term,premium\n5,10\n6,20\n,30"), TEMPLATE)) == 3


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_total_of_assets(saved, form):
    rows = "name,type,book_value,market_value\nx,Holding,70,90\ny,Cash,,40\n"
    clean = lr.read_assets(saved(rows, form))
    with pytest.warns(lr.LifeRiskWarning, match="holds totals"):
        assert lr.read_assets(saved(rows + "Total,,70,130", form)) == clean
    with pytest.raises(lr.InputError, match="add up to 130"):
        lr.read_assets(saved(rows + ",Total,70,135", form))


def test_a_count_of_0_is_worth_0(saved):
    options = {"template": TEMPLATE, "columns": {"n": "count"}}
    for given in saved("premium,n\n0,0\n50,3"), {"premium": [0.0, 50.0], "n": [0, 3]}:
        book = lr.read_policies(given, **options)
        assert (book.ids, terms(book)) == (("2",), [(40, 15, 150)])
        assert "count of 0" in book.origin
    with pytest.raises(lr.InputError, match="0 throughout"):
        lr.read_policies(saved("premium,n\n5,0"), **options)
    with pytest.raises(lr.InputError, match="row 3, column 'n'"):
        lr.read_policies(saved("premium,n\n5,0\n5,-1"), **options)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_prophets_model_points(saved, end):
    with pytest.raises(lr.InputError, match="no column is an argument") as error:
        lr.read_policies(path := saved(PROPHET.replace("\n", end)), TEMPLATE)
    columns = offered(error.value)
    book = lr.read_policies(path, TEMPLATE, columns=columns)
    assert terms(book) == [(41, 10, 6000), (50, 16, 21000)]
    with pytest.raises(lr.InputError, match="row 7, column 'POL_TERM_Y'"):
        lr.read_policies(saved(PROPHET.replace("16", "x")), TEMPLATE, columns=columns)
    with pytest.raises(lr.InputError, match="NUMLINES says 3"):
        lr.read_policies(saved(PROPHET.replace(" 2", " 3")), TEMPLATE, columns=columns)


@pytest.mark.parametrize(
    ("headers", "name"),
    [
        ("age_at_entry Eintrittsalter IssueAge âge_entrée leeftijd", "age"),
        ("policy_term POL_TERM_Y Laufzeit Durée durata", "term"),
        ("INIT_POLS_IF Anzahl Stückzahl nb_contrats aantal", "count"),
    ],
)
def test_other_names_are_not_passed_over(saved, headers, name):
    for header in headers.split():
        with pytest.warns(lr.LifeRiskWarning) as caught:
            lr.read_policies(saved(f"premium,{header}\n5,12 y\n5,n/a"), TEMPLATE)
        assert offered(caught[0].message) == {header: name}


def test_dates_under_other_names_and_mere_labels(saved):
    with pytest.warns(lr.LifeRiskWarning, match='age is left.*"Geburtsdatum": "birth_date"'):
        lr.read_policies(saved("premium,Geburtsdatum\n5,1970-03-01"), TEMPLATE)
    book = lr.read_policies(saved("premium,age band,term type\n5,40-49,level"), TEMPLATE)
    assert book.columns == {"age band": ("40-49",), "term type": ("level",)}


def test_months_are_not_offered_as_years(saved):
    with pytest.warns(lr.LifeRiskWarning, match="'duration_mth'") as caught:
        lr.read_policies(saved("premium,duration_mth,policy_term\n5,24,10"), TEMPLATE)
    assert offered(caught[0].message) == {"policy_term": "term"}


LINKED = lr.UnitLinked(premium=100, term=10, mortality=lr.Makeham(a=2e-4, b=3e-6, c=1.12), age=40)


@pytest.mark.parametrize("header", ["age_at_entry", "IssueAge", "Eintrittsalter", "âge_entrée"])
@pytest.mark.parametrize(
    ("column", "template"),
    [
        ({"elapsed": [0, 3]}, LINKED),
        ({"issue_date": ["2020-10-15", "2019-08-16"]}, LINKED),
        ({}, LINKED.replace(account=100, elapsed=2)),
    ],
)
def test_an_age_at_entry_is_not_quietly_todays(header, column, template):
    book = {header: [70, 60], "account": [90, 110], **column}
    with pytest.warns(lr.LifeRiskWarning, match=f"'{header}' looks like the age at entry"):
        lr.read_policies(book, template, columns={header: "age"}, valuation_date="2023-12-31")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("header", "elapsed"), [("age_at_entry", 0), ("attained_age", 3)])
def test_an_age_that_is_todays_draws_no_warning(header, elapsed):
    book = {header: [70], "account": [90], "elapsed": [elapsed]}
    assert lr.read_policies(book, LINKED, columns={header: "age"})[0].age == 70


@pytest.mark.filterwarnings("error")
def test_an_index_of_policy_numbers_draws_no_warning():
    pd = pytest.importorskip("pandas")
    book = pd.DataFrame({"PolNo": [11, 12], "premium": [90, 110], "Laufzeit": [5, 8]})
    read = lr.read_policies(book.drop(columns="Laufzeit").set_index("PolNo"), LINKED)
    assert list(read.ids) == ["11", "12"]
    with pytest.warns(lr.LifeRiskWarning, match="'Laufzeit' do not enter"):
        lr.read_policies(book.drop(columns="PolNo").set_index("Laufzeit"), LINKED)
