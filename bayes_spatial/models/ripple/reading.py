"""Checking the ripple model's tables, one function a table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_spatial.errors import InputError, count, suggest
from bayes_spatial.limits import MOST_ROWS, require_memory
from bayes_spatial.models.base import Frames
from bayes_spatial.models.ripple.options import Options
from bayes_spatial.solvers.base import Floats
from bayes_spatial.tables.aggregates import check_average, check_totals
from bayes_spatial.tables.blanks import check_places
from bayes_spatial.tables.boundaries import Boundaries
from bayes_spatial.tables.codes import join_spellings
from bayes_spatial.tables.coordinates import check_areas, check_distances
from bayes_spatial.tables.periods import Period
from bayes_spatial.tables.table import Table, geography_of

ONLY_PERIOD = "all"
MOST_AREAS, MOST_PERIODS = 200_000, 1200
MARKET_COUNTS = ("unemployed", "vacancies", "filled")


def read_tables(tables: Mapping[str, Table], options: Options, to_predict: bool = False) -> Frames:
    """In tables `to_predict`, fills and stayers may be blank or absent."""
    _check_combination(tables, options)
    frames = {"areas": _areas(tables["areas"])}
    areas = list(frames["areas"]["area"])
    frames["markets"] = _markets(tables["markets"], areas, options, to_predict)
    if "stayers" in tables:
        frames["stayers"] = _stayers(tables["stayers"], areas, options, to_predict)
    if "commuting" in tables:
        frames["commuting"] = _commuting(tables["commuting"], areas, options)
    if "distances" in tables:
        frames["distances"] = _distances(tables["distances"], frames["areas"], options)
    if "occupations" in tables:
        periods = list(frames["markets"]["period"].unique())
        frames["occupations"] = _occupations(tables["occupations"], areas, periods, options)
    return frames


def _check_combination(tables: Mapping[str, Table], options: Options) -> None:
    if "stayers" in tables and "commuting" in tables:
        raise InputError(
            "data: stayers are part of commuting, so giving both would count them twice. "
            "Remove 'stayers'."
        )
    if options.transport == "estimate" and "commuting" not in tables:
        raise InputError(
            'options: transport = "estimate" needs a commuting table with a mode column.'
        )
    if options.base_mode and options.transport != "estimate":
        raise InputError('options: base_mode applies only to transport = "estimate". Remove it.')
    if not options.spatial:
        unused = [name for name in ("stayers", "commuting", "occupations") if name in tables]
        for name in unused + ["local_ratio"] * options.local_ratio:
            raise InputError(f"options: with spatial = false nobody commutes. Remove '{name}'.")


def _areas(table: Table) -> pd.DataFrame:
    table.knows_only("area", "name", "lat", "lon", "x_km", "y_km", "area_km2", "wage")
    table.limit_codes("area", MOST_AREAS, "areas")
    codes = table.places("area")
    frame = pd.DataFrame({"area": codes, **table.coordinates()})
    given = table.from_boundaries("area_km2")
    frame["area_km2"] = (
        Boundaries.areas_km2(*given) if given else table.numbers("area_km2", lowest=0)
    )
    check_areas(table, geography_of(frame), frame["area_km2"].to_numpy())
    if "wage" in table:
        frame["wage"] = table.numbers("wage", positive=True)
    if "name" in table:
        frame["name"] = table.text("name")
    return frame


def _markets(table: Table, areas: list[str], options: Options, to_predict: bool) -> pd.DataFrame:
    table.knows_only("area", "period", measures=MARKET_COUNTS)
    table.limit_codes("period", min(MOST_PERIODS, MOST_ROWS // len(areas)), "periods")
    table.positions("area", areas, "the areas table")
    by = ["period"] * ("period" in table)
    if by or (len(table) > len(areas) and not table.source.repeats and not table.unused):
        table.periods("period", or_labels=True)
    table.unique("area", *by, sums=MARKET_COUNTS)
    suppressed = options.suppressed
    frame = pd.DataFrame(
        {
            "area": table.codes("area"),
            "period": table.codes("period") if "period" in table else ONLY_PERIOD,
            "unemployed": table.counts("unemployed", suppressed=suppressed, whole=False),
            "vacancies": table.counts("vacancies", suppressed=suppressed, whole="filled" in table),
        }
    )
    if "filled" in table:
        frame["filled"] = table.counts("filled", suppressed=suppressed, optional=to_predict)
        _check_part_of(table, frame, "filled", "vacancies", options, to_predict)
    _check_complete(table, frame, areas, list(frame["period"].unique()))
    for column in ("unemployed", "vacancies"):
        totals = frame[column].fillna(sum(options.suppressed or ())).groupby(frame["period"]).sum()
        for period in totals.index[totals == 0]:
            raise table.error(f"period '{period}' has no {column} in any area. Remove the period.")
    counts = [frame[name] for name in MARKET_COUNTS if name in frame]
    check_places(table, "area", pd.concat(counts, axis="columns"), suppressed)
    check_totals(table, "area", by, counts)
    if by:
        check_totals(table, "period", ["area"], counts)
        check_average(table, "period", ["area"], counts[0])
    return frame


def _check_part_of(
    table: Table, frame: pd.DataFrame, part: str, whole: str, options: Options, to_predict: bool
) -> None:
    fewest, most = options.suppressed or (0, 0)

    def shown(column: str, row: int) -> str:
        value = frame[column].iloc[row]
        return f"blank, so {fewest} to {most}" if np.isnan(value) else f"{value:.0f}"

    table.refuse(
        frame[part].fillna(0 if to_predict else fewest) > frame[whole].fillna(most),
        lambda row: f"{part} ({shown(part, row)}) is above {whole} ({shown(whole, row)})",
        f"Correct one of them: {part} is a part of {whole}.",
    )


def _check_complete(
    table: Table, frame: pd.DataFrame, areas: list[str], periods: list[str]
) -> None:
    present = pd.MultiIndex.from_frame(frame[["area", "period"]])
    absent = pd.MultiIndex.from_product([areas, periods]).difference(present, sort=False)
    if len(absent):
        others = f" ({count(len(absent) - 1, 'more is', 'more are')} missing)" * (len(absent) > 1)
        raise table.error(
            f"there is no row for area '{absent[0][0]}' in period '{absent[0][1]}'{others}. Every "
            "area competes in every period: add the row, or remove the area from every table."
        )


def _stayers(table: Table, areas: list[str], options: Options, to_predict: bool) -> pd.DataFrame:
    table.knows_only("area", measures=("stayers", "workers"))
    table.positions("area", areas, "the areas table")
    table.unique("area", sums=table.measures)
    frame = pd.DataFrame({"area": table.codes("area")})
    frame["stayers"] = np.nan
    if "stayers" in table or not to_predict:
        frame["stayers"] = table.counts(
            "stayers", suppressed=options.suppressed, optional=to_predict
        )
    frame["workers"] = table.counts("workers", suppressed=options.suppressed)
    _check_part_of(table, frame, "stayers", "workers", options, to_predict)
    check_places(table, "area", frame[list(table.measures)], options.suppressed)
    return frame


def _pairs(
    table: Table, areas: list[str], *more_keys: str, sums: Sequence[str] = ()
) -> pd.DataFrame:
    for end in ("origin", "destination"):
        table.positions(end, areas, "the areas table")
    keys = ("origin", "destination", *more_keys)
    for key in more_keys:
        table.codes(key)
        join_spellings(table, key, ["origin", "destination"], is_name=True)
    table.unique(*keys, sums=sums)
    return pd.DataFrame({key: table.codes(key) for key in keys})


def _commuting(table: Table, areas: list[str], options: Options) -> pd.DataFrame:
    table.knows_only("origin", "destination", "mode", "count")
    by_mode = "mode" in table or options.transport == "estimate"
    frame = _pairs(table, areas, *["mode"] * by_mode, sums=["count"])
    frame["count"] = table.counts("count", suppressed=options.suppressed)
    if not frame["count"].any():
        raise table.error("no count is above zero. Give the flows, or leave the table out.")
    if by_mode:
        check_totals(table, "mode", ["origin", "destination"], [frame["count"]], absent=0)
    if options.transport == "estimate":
        modes = list(frame["mode"].unique())
        if len(modes) < 2:
            raise table.error('there is one mode, so none to estimate. Set transport = "none".')
        if options.base_mode and options.base_mode not in modes:
            hint = suggest(options.base_mode, modes)
            raise table.error(f"base_mode '{options.base_mode}' is not in the mode column. {hint}")
    return frame


def _distances(table: Table, places: pd.DataFrame, options: Options) -> pd.DataFrame:
    table.knows_only("origin", "destination", "km")
    areas = list(places["area"])
    work = f"{table.origin}: a table of distances between {len(areas):,} areas"
    require_memory(3 * 8 * len(areas) ** 2, work, "Leave it out, and coordinates will serve.")
    frame = _pairs(table, areas).assign(km=table.numbers("km", lowest=0))
    ends = (table.positions(end, areas, "the areas table") for end in ("origin", "destination"))
    check_distances(table, frame["km"].to_numpy(), geography_of(places).between(*ends))
    absent = np.argwhere(np.isnan(distance_matrix(frame, areas, np.zeros(len(areas)))))
    if absent.size and options.absent_distance_km is None:
        raise table.error(
            f"there is no distance between '{areas[absent[0, 0]]}' and '{areas[absent[0, 1]]}' "
            f"({count(len(absent) // 2, 'pair')} in all). Add them, or set the option "
            "absent_distance_km to the distance that such pairs should have."
        )
    return frame


def distance_matrix(distances: pd.DataFrame, areas: list[str], within_km: Floats) -> Floats:
    """A pair given one way serves both ways. Pairs given neither way are NaN."""
    origins, destinations = (
        pd.Index(areas).get_indexer(pd.Index(distances[e])) for e in ("origin", "destination")
    )
    km = np.full((len(areas), len(areas)), np.nan)
    np.fill_diagonal(km, within_km)
    km[destinations, origins] = distances["km"]
    km[origins, destinations] = distances["km"]
    return km


def _occupations(
    table: Table, areas: list[str], periods: list[str], options: Options
) -> pd.DataFrame:
    table.knows_only("area", "period", "occupation", measures=("unemployed", "vacancies"))
    table.positions("area", areas, "the areas table")
    keys = ["area", "occupation"]
    if "period" in table or len(periods) > 1:
        # A DataFrame keeps labels such as 2017-T1 where a file does not, so match by meaning.
        rows, labels = pd.factorize(table.periods("period", or_labels=True))
        by_meaning = {Period.parse(period) or period: period for period in periods}
        matched = [w if w in periods else by_meaning.get(Period.parse(w) or w, w) for w in labels]
        table.respell("period", np.array(matched, dtype=object)[rows])
        table.positions("period", periods, "the markets table")
        keys.append("period")
    by = [key for key in keys if key != "occupation"]
    table.codes("occupation")
    join_spellings(table, "occupation", by, is_name=True)
    table.unique(*keys, sums=table.measures)
    frame = pd.DataFrame({"period": periods[0]} | {key: table.codes(key) for key in keys})
    for column in ("unemployed", "vacancies"):
        frame[column] = table.counts(column, suppressed=options.suppressed, whole=False)
    check_totals(table, "occupation", by, [frame[name] for name in table.measures], absent=0)
    for period in set(periods) - set(frame["period"]):
        raise table.error(
            f"there is no row for period '{period}'. Add it, or drop it from markets."
        )
    return frame
