"""The kinds of table that the SOA publishes, each made up, as XTbML and as its CSV export."""

import re

import numpy as np
import pytest

import liferisk as lr

RATES = [round(0.002 * 1.1**k, 6) for k in range(40)]
BRITISH = {"Nation": "United Kingdom"}


def by_age(rates, first=40, **meta):
    return ["Age"], {age: [q] for age, q in enumerate(rates, first)}, [1], meta


def by_two(rows, first=40, axes=("Age", "Duration"), start=1, **meta):
    return axes, dict(enumerate(rows, first)), range(start, start + len(rows[0])), meta


def as_xml(parts, name, content):
    text = f"<XTbML><ContentClassification><ContentType>{content}</ContentType>"
    text += f"<TableName>{name}</TableName></ContentClassification>"
    for axes, rows, columns, meta in parts:
        text += "<Table><MetaData>" + "".join(f"<{k}>{v}</{k}>" for k, v in meta.items())
        text += "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        text += "</MetaData><Values>"
        for age, row in rows.items():
            cells = "".join(f'<Y t="{t}">{q}</Y>' for t, q in zip(columns, row, strict=True))
            text += f'<Axis t="{age}">{cells}</Axis>' if axes[1:] else f'<Y t="{age}">{row[0]}</Y>'
        text += "</Values></Table>"
    return text + "</XTbML>"


def as_csv(parts, name, content):
    lines = [("Table Name:", name), ("Content Type:", content)]
    for number, (axes, rows, columns, meta) in enumerate(parts, 1):
        lines += [(), ("Table # ", number), *((f"{k}:", v) for k, v in meta.items())]
        lines += [('"Row, Column (if applicable)->id:"', *axes), (), ("Row\\Column", *columns)]
        lines += [(age, *row) for age, row in rows.items()]
    return "\n".join(",".join(map(str, line)) for line in lines)


@pytest.fixture(params=[as_xml, as_csv])
def read(request, tmp_path):
    def read(*parts, name="Made up", content="CSO / CET", **options):
        (path := tmp_path / "table").write_text(request.param(parts, name, content))
        return lr.read_life_table(path, **options)

    return read


def test_rates_scaling_and_padding(read):
    assert read(by_age(RATES)) == lr.LifeTable(RATES, 40)
    assert read(by_age([1.5, 2.5], ScalingFactor=3)).qx == (0.0015, 0.0025)
    assert read(by_age([0.4, 0.99999, 0, 0], 109)).qx == (0.4, 0.99999)
    padded = read(
        by_two([[0.4, 0.9, 0]], 109), by_age([0.5, 0.6, 0.7, 1], 109), select_ages="entry"
    )
    assert padded.select == ((0.4, 0.9, None),)


@pytest.mark.parametrize("radix", [1, 100_000])
def test_survivors(read, radix):
    alive = radix * np.array([1, 0.9, 0.45, 0, 0])
    assert read(by_age(alive, 97)).qx == pytest.approx([0.1, 0.5, 1])


@pytest.mark.parametrize("axes", [("Age", "Year"), ("Year", "Age")])
def test_survivors_by_generation(read, axes):
    part = by_two([[0, 1], [1, 0.9], [0.8, 0.45], [0.4, 0.09]], 95, axes, start=1900)
    with pytest.raises(lr.InputError, match="year=1901"):
        read(part)
    assert read(part, year=1901).qx == pytest.approx([0.1, 0.5, 0.8])
    assert read(part, year=1900).q(96) == pytest.approx(0.2)
    assert isinstance(
        read(part, by="birth_year", valuation_date="1997-01-01"), lr.GenerationalTable
    )


@pytest.mark.parametrize("second", ["Duration", "Duation"])
def test_british_tables_by_entry_and_by_attained_age(read, second):
    ultimate, axes = by_age([0.010, 0.012, 0.014, 0.016], 60), ("Age", second)
    by_entry = [[0.006, 0.011], [0.008, 0.013]]
    by_attained = [[0.006, 0.007], [0.008, 0.011], [0.012, 0.013]]
    staircase = [[0.006, ""], [0.008, 0.011], ["", 0.013]]
    usual = {"TableDescription": "Minimum Select Age: 60"}
    for rows, meta in (by_entry, BRITISH), (by_attained, BRITISH), (staircase, usual):
        table = read(by_two(rows, 60, axes, **meta), ultimate)
        assert table.selected_at(60).qx == (0.006, 0.011, 0.014, 0.016)
        assert table.selected_at(61).qx == (0.008, 0.013, 0.016)


def test_one_select_year_without_an_axis(read):
    select = by_age([0.001, 0.002], TableDescription="Minimum Select Age: 40")
    ultimate = by_age([0.003, 0.004], 41, TableDescription="Minimum Ultimate Age: 41")
    assert read(select, ultimate).selected_at(40).qx == (0.001, 0.003, 0.004)


def test_ultimate_rates_by_age_at_entry(read):
    parts = by_two([RATES[k : k + 15] for k in range(20)]), by_age(RATES[15:35])
    assert read(*parts).selected_at(42).qx == tuple(RATES[2:35])
    assert read(*parts, table=2).q(55) == RATES[15]


def test_only_choices_that_work_are_offered(read):
    parts = (("Age", "Duration"), {40: [0.1], 45: [0.2]}, [1], {}), by_age(RATES)
    with pytest.raises(lr.InputError, match="no rate at the ages 41") as error:
        read(*parts)
    assert re.findall(r"table=(\d)", str(error.value)) == ["2"]
    assert read(*parts, table=2).qx == tuple(RATES)


def test_a_dip_is_pointed_out(read):
    with pytest.warns(lr.LifeRiskWarning, match="age 79"):
        read(by_age([*RATES[:-1], 0.0005]))


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ([by_age(RATES)], {"content": "Termination Voluntary"}, "not a mortality table"),
        ([by_age(RATES)], {"name": "Railway Remarriage Table"}, "not a mortality table"),
        ([by_age(RATES[::-1])], {}, "fall with age"),
        ([by_age([1 - q for q in RATES])], {}, "before old age"),
        ([by_age([*range(99, 80, -1), 90])], {}, "survivors, but their number rises at age 59"),
        ([by_age([500, 40, 30], 0)], {}, "not a probability"),
        ([by_age([0.1, 0.05], 0), (["Age"], {5: [0.1], 10: [0.1]}, [1], {})], {}, "abridged"),
        ([by_two([[0.1, 0.2]], axes=("Age", "Year"))], {}, "not calendar years"),
    ],
)
def test_what_is_no_life_table(read, parts, options, message):
    with pytest.raises(lr.InputError, match=message):
        read(*parts, **options)
