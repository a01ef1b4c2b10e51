"""Files as offices publish them. Each is read as its clean twin, at once or by the advice given."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.tables.studies import (
    BESIDE,
    CODES,
    MONTHS,
    NAMES,
    QUARTERS,
    YEARS,
    case_in,
    counted,
    markets,
    monthly_workers,
    pairs,
    regions,
    summed,
    yearly_workers,
)

REGIONS, MARKETS, COMMUTING = "regional regions", "ripple markets", "ripple commuting"
SUPPRESSED = {"suppressed": [1, 4]}
PAIR = ["origin", "destination"]


class File(NamedTuple):
    where: str
    clean: pd.DataFrame | None  # None if no key can recover it
    messy: object
    complaint: str = ""  # none if it is read as it stands
    keys: dict = {}  # noqa: RUF012
    options: dict = {}  # noqa: RUF012


def csv(table, **how):
    return table.to_csv(index=False, **how)


def excel(rows):
    def write(path):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(list(row))
        book.save(path)

    return write


def zipped(**members):
    contents = io.BytesIO()
    with zipfile.ZipFile(contents, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return contents.getvalue()


def spelled(table, column, words):
    return table.assign(**{column: table[column].map(words)})


def respelled(periods, words):
    return spelled(regions(periods), "period", dict(zip(periods, words, strict=True)))


def in_rows(table, keys=("region", "period")):
    return table.melt(list(keys), var_name="measure")


def wide(table, index, across, name="{}_{}"):
    spread = table.pivot(index=index, columns=across)
    return spread.set_axis([name.format(*pair) for pair in spread], axis=1).reset_index()


def by_period(table, place="region"):
    long = in_rows(table, [place, "period"])
    return long.pivot(index=[place, "measure"], columns="period", values="value").reset_index()


def matrix(table, column="count"):
    square = table.pivot(index="origin", columns="destination", values=column)
    return square.rename_axis(index=None, columns=None)


def with_cells(table, column, cells):
    changed = table.astype({column: object})
    changed.loc[list(cells), column] = list(cells.values())
    return changed


def stack(*tables):
    return pd.concat(tables, ignore_index=True)


R, M, C = regions(), markets(), pairs("count")
FLOWS, LIFE, LEARN = BESIDE["cities"]["flows"], yearly_workers(), monthly_workers()
MODES = pairs("count", mode=["car", "bus"])
ZEROS, DASHED = with_cells(C, "count", {3: 0, 9: 0}), with_cells(C, "count", {3: "-", 9: "-"})
SECTORS = counted("workers", city=CODES, sector=["farms", "works", "shops", "offices"])
JOBS = counted("unemployed", area=CODES, period=MONTHS, occupation=["clerks", "drivers", "cooks"])
JOBS["vacancies"] = JOBS["unemployed"][::-1].to_numpy() // 3
ENTRANTS = counted("workers", education=["all"], location=CODES).assign(age=20)
NUMBERED = regions(YEARS, ["01", "02", "03", "11"])
NUMBERED_MARKETS = markets([str(month) for month in range(1, 13)])
THOUSANDS = regions(YEARS).assign(
    labour_force=lambda t: (t["labour_force"] / 1000).round(1),
    unemployed=lambda t: (t["unemployed"] / 1000).round(1),
)
FIRST_DAYS = pd.to_datetime(MONTHS)
PARIS = FIRST_DAYS.tz_localize("Europe/Paris").tz_convert("UTC")
LOCATIONS = BESIDE["lifecycle"]["locations"]
KM = pairs("km").query("origin < destination")
UNPAID = with_cells(LIFE, "wage", dict.fromkeys([3, 17, 40], np.nan))
NUTS = regions(YEARS, ["DE11", "DE12", "DE13", "DE21", "DE22", "DE30"])


def eurostat(table):
    rows = by_period(table).replace({"labour_force": "ACT", "unemployed": "UNE"})
    lines = ["freq,wstatus,sex,geo\\TIME_PERIOD\t" + "\t".join(f"{p} " for p in YEARS)]
    for sex, share in (("F", 0.5), ("T", 1)):
        for region, measure, *figures in rows.to_numpy():
            cells = [f"{share * x} " + "bp"[: at % 3] for at, x in enumerate(figures)]
            lines.append("\t".join([f"A,{measure},{sex},{region}", *cells]))
    return gzip.compress("\n".join(lines).encode())


def r_table(table, gap):
    lines = [gap.join(f'"{name}"' for name in table)]
    for number, (region, period, *counts) in enumerate(table.to_numpy(), 1):
        lines.append(gap.join([f'"{number}"', f'"{region}"', f'"{period}"', *map(str, counts)]))
    return "\n".join(lines)


# fmt: off
MISREAD = {
    "subtotals_among_regions": File(
        REGIONS, R,
        stack(summed(R, "region", "Total"), summed(R, "region", "North", NAMES[:2]),
              summed(R, "region", "South", NAMES[2:]), R),
        "'Total', '(North|South)' and '(North|South)' seem to sum others"),
    "inexact_total_among_regions": File(
        REGIONS, R,
        stack(R, summed(R, "region", "Total").eval("labour_force = labour_force * 1.002")),
        "'Total' seems to be the sum.* nation = \"Total\""),
    "one_code_two_spellings": File(
        REGIONS, NUMBERED,
        NUMBERED.assign(region=lambda t: t["region"].mask(t["period"] > "2007",
                                                          t["region"].str.lstrip("0"))),
        "3 codes of region may be spelled in two ways, such as '01' and '1'"),
    "annual_row_among_months": File(
        MARKETS, M, stack(M, markets(["2018M13"])), "'2018M13' .* annual average"),
    "total_category": File(
        COMMUTING, MODES, stack(summed(MODES, "mode", "Total", by=PAIR), MODES),
        "mode 'Total' seems to sum others"),
    "quarters_without_q": File(
        REGIONS, regions(QUARTERS), respelled(QUARTERS, [q.replace("Q", "-") for q in QUARTERS]),
        "may be months or quarters"),
    "fiscal_years": File(
        REGIONS, regions(YEARS), respelled(YEARS, [f"{y}-{int(y) % 100 + 1:02}" for y in YEARS])),
    "zero_for_no_employer": File(
        "learning workers", LEARN, LEARN.fillna({"employer": "0"}), "'0' never has a wage"),
    "unpublished_period_as_suppressed": File(
        MARKETS, M, stack(M, markets(["2018-07"]).assign(unemployed="...", filled="...")),
        "'2018-07' has no unemployed in any row", options=SUPPRESSED),
    "dash_declared_missing": File(
        COMMUTING, ZEROS, DASHED, "warning: .* A dash usually means zero",
        {"missing": ["-"]}, SUPPRESSED),
    "nines_for_missing_wage": File(
        "lifecycle workers", UNPAID, UNPAID.fillna(999.99), "warning: .* wage has '999.99'"),
    "ids_in_scientific_notation": File(
        "learning workers", None, LEARN.assign(employer=LEARN["employer"].map(
            lambda code: f"{int(code):.5E}", na_action="ignore")),
        "scientific notation.* digits are lost"),
    "utc_timestamps": File(
        REGIONS, R, respelled(MONTHS, PARIS.strftime("%Y-%m-%dT%H:%M:%SZ")),
        "may be midnight of the next month"),
    "neighbors_us_spelling": File(
        "lifecycle locations", LOCATIONS, LOCATIONS.rename(columns={"neighbours": "neighbors"})),
}
REFUSED = {
    "wide_by_period": File(REGIONS, R, '"A title"\n\n' + csv(by_period(R), sep=";")),
    "square_matrix": File(COMMUTING, C, matrix(C).to_csv()),
    "year_and_month_columns": File(
        REGIONS, R, R.assign(year=2018, period="M" + R["period"].str[5:])),
    "measure_in_rows": File(REGIONS, R, in_rows(R)),
    "extra_dimension": File(
        REGIONS, R, stack(R.assign(sex="F", unemployed=R["unemployed"] // 2), R.assign(sex="T")),
        "differ in another column: sex is 'F' and 'T'"),
    "multirow_header": File(
        REGIONS, R,
        excel([["A title"], [], ["Region", "Period", "Labour force"],
               [None, None, "Total", "Unemployed"], [None, None, None, "Number", "Per cent"], [],
               *R.assign(rate=7.1).to_numpy().tolist()]),
        "The header seems to take 3 rows"),
    "label_on_first_row_only": File(
        REGIONS, R, R.assign(region=R["region"].mask(R["region"].duplicated())), "region is blank"),
    "flags_on_values": File(
        REGIONS, with_cells(THOUSANDS, "unemployed", {2: 14.2, 5: np.nan, 7: 9.5}),
        csv(with_cells(THOUSANDS, "unemployed", {2: "14.2 b", 5: ": c", 7: "9.5 ep"}), sep="\t")),
    "local_period_spellings": File(
        REGIONS, regions(QUARTERS), respelled(QUARTERS, [q.replace("Q", "-T") for q in QUARTERS])),
    "excel_serial_dates": File(
        REGIONS, R, respelled(MONTHS, [43101, 43132, 43160, 43191, 43221, 43252]), "serial dates"),
    "dash_for_zero": File(COMMUTING, ZEROS, DASHED, "count is '-'.* zero for a mark of zero"),
    "repeated_pairs": File(
        COMMUTING, C,
        stack(with_cells(C, "count", {1: C["count"][1] - 7}), C[1:2].assign(count=7)),
        "duplicate of row 3.* add them up"),
    "places_outside_study": File(
        COMMUTING, C, stack(C, C[:1].assign(destination="Abroad"), C[:1].assign(origin="At sea")),
        "unknown origin 'At sea'"),
    "gzip": File(REGIONS, R, gzip.compress(csv(R).encode())),
    "zip": File(REGIONS, R, zipped(data=csv(R))),
    "space_aligned_text": File(REGIONS, R, R.to_string(index=False)),
    "r_write_table": File(REGIONS, R, r_table(R, "\t")),
    "geojson": File(
        "ripple areas", None, json.dumps({"type": "FeatureCollection", "features": []}),
        "this is a GeoJSON file"),
}
OTHERS = {
    "nested_subtotals": File(
        REGIONS, NUTS,
        stack(NUTS, *(summed(NUTS, "region", code, [c for c in set(NUTS["region"]) if code in c])
                      for code in ("DE", "DE1", "DE2", "DE3"))).sort_values("region"),
        "'DE', .* seem to sum others"),
    "subtotal_of_scattered_regions": File(
        REGIONS, R, stack(R, summed(R, "region", "Coast", NAMES[::2])), "'Coast' seems to"),
    "nation_from_another_survey": File(
        REGIONS, R, stack(summed(R, "region", "Utopia").eval("unemployed = unemployed + 400"), R),
        "'Utopia' seems to be the sum"),
    "names_in_two_cases": File(
        REGIONS, R, R.assign(region=R["region"].mask(R["period"] > "2018-03",
                                                     R["region"].str.upper())),
        "'Aldmoor' and 'ALDMOOR'"),
    "names_in_two_widths": File(
        REGIONS, R, csv(R).replace("Aldmoor", "Ａｌｄｍｏｏｒ", 1), "may be spelled in two ways"),
    "region_renamed": File(
        REGIONS, None, with_cells(R, "region", dict.fromkeys([4, 5], "Ald Valley")),
        "warning: .* 'Ald Valley' begins just as 'Aldmoor' ends"),
    "region_mistyped_once": File(
        REGIONS, None, with_cells(R, "region", {8: "Brenwik"}), "warning: .* 'Brenwik' begins"),
    "row_of_units": File(
        REGIONS, R, csv(R).replace("\n", "\n,,persons,thousands\n", 1), "seems to take 2 rows"),
    "place_that_is_not_published": File(
        MARKETS, None, M.assign(unemployed=M["unemployed"].mask(M["area"] == "K02")),
        "warning: .* 'K02' has no unemployed", options=SUPPRESSED),
    "zeros_for_no_wage": File(
        "learning workers", LEARN, LEARN.fillna({"wage": 0}), "must be above zero"),
    "round_code_for_a_wage": File(
        "lifecycle workers", UNPAID, UNPAID.fillna(1000), "warning: .* wage has '1000'"),
    "neighbours_under_any_name": File(
        "lifecycle locations", LOCATIONS, LOCATIONS.rename(columns={"neighbours": "borders"}),
        "warning: .* 'borders' is not read"),
    "wide_with_a_blank_corner": File(
        REGIONS, R, csv(by_period(R)).replace("region,measure", ",", 1)),
    "regions_across": File(
        REGIONS, R, in_rows(R).pivot(index=["period", "measure"], columns="region", values="value")
        .reset_index(), "a column for each region"),
    "periods_above_measures": File(
        REGIONS, R, R.pivot(index="region", columns="period").swaplevel(axis=1).to_csv(),
        "seems to take 3 rows"),
    "year_and_numbered_period": File(REGIONS, R, R.assign(year=2018, period=R["period"].str[6:])),
    "two_spaces_between_cells": File(REGIONS, R, csv(R).replace(",", "  ")),
    "sorted_row_names_from_r": File(REGIONS, R, R[::-1].to_csv(sep="\t").lstrip()),
    "worker_in_two_spellings": File(
        "lifecycle workers", LIFE.assign(worker=LIFE["worker"].map("{:03}".format)),
        LIFE.assign(worker=LIFE["worker"].map("{:03}".format).where(LIFE["age"] < 27,
                                                                    LIFE["worker"])),
        "12 codes of worker may be spelled in two ways"),
    "year_among_months": File(MARKETS, M, stack(M, markets(["2018"])), "period '2018' is not like"),
    "year_among_months_of_regions": File(
        REGIONS, R, stack(regions(["2018"]), R), "'2018' is not the same length as '2018-01'"),
    "thirteenth_month_beside_a_year": File(
        REGIONS, R, stack(R, regions(["2018-13"])).assign(
            year=2018, period=lambda t: "M" + t["period"].str[5:]), "period is '2018M13'"),
    "average_among_labels": File(
        MARKETS, markets(["1", "2", "3"]), stack(markets(["1", "2", "3"]), markets(["Average"])),
        "'Average' is not like"),
    "average_as_one_more_number": File(
        MARKETS, NUMBERED_MARKETS,
        stack(NUMBERED_MARKETS, NUMBERED_MARKETS.drop(columns="period").groupby("area").mean()
              .round().reset_index().assign(period="13")), "'13' is the average of the others"),
    "period_under_another_name": File(
        MARKETS, M, M.rename(columns={"period": "Zeit"}), "Name it as the period"),
    "ids_rounded_and_written_in_full": File(
        "learning workers", None, LEARN.assign(employer=LEARN["employer"].str[:6] + "0" * 8),
        "rounded by a spreadsheet to 6 digits"),
    "total_of_modes_by_another_name": File(
        COMMUTING, MODES, stack(MODES, summed(MODES, "mode", "Kaikki", by=PAIR)), "'Kaikki' seems"),
    "total_of_occupations": File(
        "ripple occupations", JOBS,
        stack(JOBS, summed(JOBS, "occupation", "0", by=["area", "period"])),
        "occupation '0' seems"),
    "subtotal_of_sectors": File(
        "cities sectors", SECTORS,
        stack(SECTORS, summed(SECTORS, "sector", "services", ["shops", "offices"], ["city"])),
        "sector 'services' seems"),
    "total_of_educations": File(
        "lifecycle entrants", ENTRANTS, stack(ENTRANTS, ENTRANTS.assign(education="Total")),
        "education 'Total' seems"),
    "total_among_areas": File(
        "ripple areas", BESIDE["ripple"]["areas"],
        stack(BESIDE["ripple"]["areas"], pd.DataFrame({"area": ["Insgesamt"]}).assign(lat=52)),
        "area 'Insgesamt' seems"),
    "word_for_no_employer": File(
        "learning workers", LEARN, LEARN.fillna({"employer": "ALG1"}), "'ALG1' never has a wage"),
    "nines_for_a_count": File(
        REGIONS, with_cells(R, "labour_force", {4: np.nan}),
        with_cells(R, "labour_force", {4: 99999999}), "warning: .* '99999999'"),
    "blank_in_a_large_area": File(
        MARKETS, None, with_cells(M, "unemployed", {2: ".."}),
        "warning: .* blank in 1 row, from row 4", options=SUPPRESSED),
    "optional_column_misspelled": File(
        MARKETS, M, M.rename(columns={"filled": "Vacancies filled"}),
        "warning: .* 'Vacancies filled' is not read"),
    "wide_with_two_measures": File(
        REGIONS, R, wide(R.assign(unemployed_rate=7.1), "region", "period")),
    "wide_as_stata_reshapes": File(
        REGIONS, regions(YEARS), wide(regions(YEARS), "region", "period", "{}{}")),
    "wide_under_other_names": File(
        REGIONS, R, wide(R.rename(columns={"labour_force": "LF"}), "region", "period", "{1} {0}"),
        keys={"columns": {"labour_force": "LF"}}),
    "wide_under_two_header_rows": File(
        MARKETS, M, M.pivot(index="area", columns="period").rename_axis(columns=[None, None])
        .reset_index().to_csv(index=False), "The header seems to take 2 rows"),
    "wide_with_dates_in_excel": File(
        MARKETS, M, excel([["area", "measure", *FIRST_DAYS], *by_period(M, "area").to_numpy()])),
    "wide_as_r_names_years": File(
        REGIONS, regions(YEARS),
        by_period(regions(YEARS)).rename(columns={year: f"X{year}" for year in YEARS})),
    "months_across_and_years_down": File(
        REGIONS, R, by_period(R).assign(Year=2018).rename(
            columns=dict(zip(MONTHS, FIRST_DAYS.strftime("%b"), strict=True)))),
    "wide_by_occupation": File(
        "ripple occupations", JOBS, wide(JOBS, ["area", "period"], "occupation")),
    "wide_by_sector": File(
        "cities sectors", SECTORS, wide(SECTORS, "city", "sector", "{1}"),
        "a column for each sector"),
    "wide_by_mode": File(
        COMMUTING, MODES, wide(MODES, PAIR, "mode", "{1}"), "a column for each mode"),
    "wide_by_age": File(
        "lifecycle workers", LIFE[1:], wide(LIFE[1:], ["worker", "location"], "age", "{}{}")),
    "eurostat": File(
        REGIONS, THOUSANDS, eurostat(THOUSANDS), "sex is 'F' and 'T'",
        {"columns": {"labour_force": "ACT", "unemployed": "UNE"}}),
    "sdmx": File(
        REGIONS, R, in_rows(R).set_axis(["geo", "TIME_PERIOD", "indic", "OBS_VALUE"], axis=1)
        .assign(OBS_FLAG=["p", ""] * len(R))),
    "measures_in_rows_of_flows": File("cities flows", FLOWS, in_rows(FLOWS, PAIR)),
    "measure_that_lacks_a_row": File(
        "cities flows", with_cells(FLOWS, "job_to_job", {14: 0}), in_rows(FLOWS, PAIR).drop(30),
        "no job_to_job to go with this row", options=SUPPRESSED),
    "matrix_with_margins_and_titles": File(
        COMMUTING, C, "Commuters\n,Destination\n" + matrix(C).assign(Total=999).T.assign(Total=99)
        .T.rename_axis("From \\ To").to_csv()),
    "matrix_whose_rows_are_destinations": File(
        COMMUTING, C, matrix(C).T.rename_axis("Place of work / home").to_csv()),
    "matrix_from_r": File(COMMUTING, C, matrix(C).to_csv(sep=" ").lstrip()),
    "triangle_of_distances": File(
        "ripple distances", KM, matrix(KM, "km").reindex(index=CODES, columns=CODES).to_csv()),
    "matrix_for_each_flow": File(
        "cities flows", FLOWS, in_rows(FLOWS, PAIR).pivot(
            index=["measure", "origin"], columns="destination", values="value").reset_index()),
    "year_and_numbered_month": File(
        MARKETS, M, M.assign(Year=2018, Month=M["period"].str[6:]).drop(columns="period")),
    "year_and_quarter": File(
        REGIONS, regions(QUARTERS), regions(QUARTERS).assign(
            Jahr=lambda t: t["period"].str[:4], Quartal=lambda t: t["period"].str[5:])
        .drop(columns="period")),
    "year_and_month_of_workers": File(
        "learning workers", LEARN,
        LEARN.assign(year=1960 + LEARN["month"] // 12, month=LEARN["month"] % 12 + 1)),
    "rows_summed_over_a_column_with_its_total": File(
        COMMUTING, C, stack(*(C.assign(sex=sex, count=n) for sex, n in
                              (("F", 9), ("M", C["count"] - 9), ("Both", C["count"])))),
        "sex 'Both' seems to sum", {"repeats": "sum"}),
    "fixed_widths_without_a_header": File(
        REGIONS, R, "\n".join("{:<11}{}{:07}{:06}".format(*row) for row in R.to_numpy()),
        keys={"widths": [11, 7, 7, 6], "header": list(R)}),
    "aligned_with_a_title_and_thousands": File(
        REGIONS, R, "Table 1. Workers by region\n\n" + R.rename(
            columns={"labour_force": "Labour force"}).to_string(index=False, col_space=14,
            formatters=[str, str, "{:,}".format, "{:,}".format]) + "\n\nSource: an office"),
    "r_write_table_with_spaces": File(REGIONS, R, r_table(R, " ")),
    "bzip2": File(REGIONS, R, bz2.compress(csv(R).encode())),
    "xz": File(REGIONS, R, lzma.compress(csv(R).encode())),
    "zip_with_notes": File(REGIONS, R, zipped(t14=csv(R), t14_MetaData="a,b")),
    "zip_of_several": File(REGIONS, R, zipped(a=csv(R), b="a,b"), "several tables: a.csv, b.csv"),
}
# fmt: on
FILES = MISREAD | REFUSED | OTHERS


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_as_its_twin_or_says_what_to_paste(name, tmp_path):
    file = FILES[name]
    case, line = case_in(tmp_path, file.where, **file.options), None
    if file.complaint:
        message, line = case.complaint(file.messy, **file.keys)
        assert re.search(file.complaint, message), message
        is_settled = line and "accept" not in line
        assert bool(is_settled) == (file.clean is not None)
        if line and not is_settled:
            assert case.read(file.messy, line).reading_doubts == []
    if file.clean is not None:
        case.assert_reads_as(case.read(file.messy, line, **file.keys), file.clean)


FRAMES = [n for n, f in FILES.items() if isinstance(f.messy, pd.DataFrame) and f.clean is not None]


@pytest.mark.parametrize("name", FRAMES)
def test_the_same_keys_settle_a_dataframe(name, tmp_path):
    file = FILES[name]
    case, given = case_in(tmp_path, file.where, **file.options), {"path": file.messy, **file.keys}
    if file.complaint:
        try:
            line = case.from_python(given).reading_doubts[0].lines
        except ValueError as error:
            line = str(error).split("Pass: ")[1]
        given = eval(f"dict({line})", {case.table: file.messy})[case.table]
    case.assert_reads_as(case.from_python(given), file.clean)
