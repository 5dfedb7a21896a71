"""A drawn study has one answer, however its files and flags spell it.

The answer is computed from the study's arrays. The survey, the census, the labelled rows and the
flags are then each written in a spelling and a format of their own.
"""

import csv
import io
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from spellings import FILES, FRAMES, STARTS, save, spellings
from studies import PANELS

import jaxprev as jp

REGIONS = np.array(["Liège", "Évora", "São Paulo"])
CUT_OFFS = {"titre": 160, "percent": 30, "density": 1.1}
SUBSAMPLES = "verified", "labelled"
FILTERS = {
    "region": lambda x: x["region"] != 2,
    "not region": lambda x: x["region"] != 0,
    "round": lambda x: x["round"] == 2,
    "adults": lambda x: x["age"] >= 18,
    "not old": lambda x: x["age"] < 65,
    "since": lambda x: x["day"] >= 8,
    "until": lambda x: x["day"] <= 24,
}


@dataclass(frozen=True)
class Study:
    seed: int
    reading: str
    filters: frozenset
    by: str | None
    design: str
    test: str
    has_gaps: bool
    ages: str
    timed: bool
    coded: bool
    ambiguous: bool  # no date's day is over 12, and every density is like 1.234
    tallied: bool  # the survey is a frequency table
    split: bool  # it comes in two files
    renamed: bool  # the census has other names for a column and a region
    wide: bool  # it has a column for each region
    in_turn: bool  # the groups are asked for after the total, for two outcomes


STUDIES = st.builds(
    Study,
    seed=st.integers(0, 1000),
    reading=st.sampled_from(["verdict", "titre", "percent", "density"]),
    filters=st.frozensets(st.sampled_from(list(FILTERS)), max_size=2),
    by=st.sampled_from([None, "region", "round", "age"]),
    design=st.sampled_from(["census", "random", "census", "weights", "clusters"]),
    test=st.sampled_from(["validation", "counts", "verified", "labelled"]),
    ambiguous=st.sampled_from([False, False, False, True]),
    ages=st.sampled_from(["years", "fractions", "bands"]),
)


def people(study, size, stream):
    """Every region, round and band of age has rows, with both results and both truths."""
    rng = np.random.default_rng([study.seed, stream])
    row, days = np.arange(size), 12 if study.ambiguous else 30
    band, truth = row // 6 % 3, row // 18 % 2
    age = rng.uniform(np.array(STARTS)[band], np.array([17.9, 64.9, 90])[band])
    result = np.where(rng.random(size) < 0.15, 1 - truth, truth)
    low, high = {
        "titre": (1, 8),
        "percent": (0.5, 99),
        "density": (1 if study.ambiguous else 0.05, 3),
    }.get(study.reading, (0, 1))
    if study.reading == "titre":
        reading = 10 * 2 ** np.where(
            result, rng.integers(4, high, size), rng.integers(low, 4, size)
        )
    else:
        cut = CUT_OFFS.get(study.reading, 0.5)
        reading = np.where(result, rng.uniform(cut, high, size), rng.uniform(low, 0.95 * cut, size))
        reading = np.where(result & (rng.random(size) < 0.1), cut, reading)
    return {
        "count": rng.integers(1, 4, size) if study.tallied and not stream else np.ones(size, int),
        "region": row % 3,
        "round": 1 + row // 3 % 2,
        "age": np.floor(age * 10) / 10 if study.ages == "fractions" else np.floor(age),
        "day": np.where(row < 36, days // 2 + 2, rng.integers(0, days, size)),
        "hour": rng.choice([0, 9, 23], size),
        "village": rng.integers(1, 9, size),
        "weight": rng.integers(0, 400, size) / 100 * (row % 11 > 0),
        "truth": truth,
        "result": result,
        "reading": reading,
        "gap": study.has_gaps & (row >= 36) & (rng.random(size) < 0.1),
        "verified": (row < 36) | (rng.random(size) < 0.3),
    }


def census_of(study):
    cell = np.arange(9)
    sizes = np.random.default_rng(study.seed).integers(100, 5000, 9)
    return {"region": cell % 3, "age": np.array(STARTS)[cell // 3], "people": sizes}


def passing(study, rows):
    keep = np.ones(len(rows["age"]), bool)
    for name in study.filters:
        try:
            keep &= FILTERS[name](rows)
        except KeyError:  # this table lacks the column
            continue
    return keep


def band_of(rows):
    return np.searchsorted(STARTS, rows["age"], side="right") - 1


def labels_of(study, rows):
    return band_of(rows) if study.by == "age" else rows.get(study.by)


def answers(study, survey, census, labelled):
    """Each group's counts and interval, in the order in which a table lists them."""
    kept, labels, found = passing(study, survey), labels_of(study, survey), []
    order = [None] if labels is None else list(dict.fromkeys(labels[kept]))

    def group(rows, label):
        own = labels_of(study, rows)
        return passing(study, rows) & (True if own is None else own == label)

    for label in sorted(order) if study.by == "age" else order:
        weights = group(survey, label) & ~survey["gap"]
        weights = weights * (survey["weight"] if study.design in ("weights", "clusters") else 1)
        y, used = survey["result"], weights > 0
        counts = sample = y[used].sum(), used.sum()
        rate = np.average(y, weights=weights)
        if study.design == "weights":
            sample = jp.Weighted(y, weights)
        elif study.design == "clusters":
            sample = jp.Clustered(y, 1, weights, survey["village"])
        elif study.design == "census":
            sizes = np.bincount(band_of(census), census["people"] * group(census, label))
            cells = [np.bincount(band_of(survey), x, 3)[sizes > 0] for x in (y * used, used)]
            sample, rate = None, np.average(cells[0] / cells[1], weights=sizes[sizes > 0])
        if study.test == "verified":
            among = [used & survey["verified"] & (y == x) for x in (1, 0)]
            among = [(survey["truth"][x].sum(), x.sum()) for x in among]
            assume(all(total for _, total in among))
            estimate = np.dot([rate, 1 - rate], [cases / total for cases, total in among])
            found.append((counts, estimate, jp.verified_interval(sample, *among)))
            continue
        if study.test == "labelled":
            truth = np.where(survey["verified"], survey["truth"], np.nan)
            rows = jp.Labelled(truth, y, survey["weight"], survey["village"] / 10, weights)
            interval = jp.verified_interval(rows)
            assume(np.isfinite(interval.estimate))
            found.append((counts, float(interval.raw_estimate), interval))
            continue
        panels = PANELS
        if study.test == "validation":
            rows = [
                group(labelled, label) & ~labelled["gap"] & (labelled["truth"] == x) for x in (1, 0)
            ]
            panels = [((labelled["result"] == labelled["truth"])[x].sum(), x.sum()) for x in rows]
        p, q = (correct / total for correct, total in panels)
        assume(p + q > 1.1)
        interval = sample and jp.confidence_interval(sample, *panels, method="melded-beta")
        found.append((counts, (rate + q - 1) / (p + q - 1), interval))
    return found


def shared_columns(rows, spelling, ages):
    age = {
        "bands": spelling.band,
        "years": spelling.number,
        "fractions": lambda x: spelling.number(x, 1),
    }[ages]
    return {
        "région" if spelling.form != "dta" else "region": [
            spelling.word(x) for x in REGIONS[rows["region"]]
        ],
        "age": [age(x) for x in rows["age"]],
    }


def people_columns(study, rows, spelling, codes):
    """`codes` says that a negative is written 1, and a positive 2."""
    write = {"titre": spelling.titre, "percent": spelling.percent}.get(study.reading)
    if study.reading == "verdict":
        write = (lambda x: spelling.number(x + 1)) if codes else spelling.verdict
    elif study.reading == "density":
        write = lambda x: spelling.number(x, 3 if study.ambiguous or study.seed % 2 else 2)  # noqa: E731
    values = rows["result" if study.reading == "verdict" else "reading"].tolist()
    results = [write(x) for x in values]
    gap = spelling.missing
    if gap == "code":
        gap = "NA" if isinstance(results[0], bool) else spelling.number(9999)
        gap = spelling.digits(9999) if isinstance(results[0], str) else gap
    hours = rows["hour"].tolist() if study.timed else [None] * len(values)
    return shared_columns(rows, spelling, study.ages) | {
        "round": [spelling.number(x) for x in rows["round"]],
        "day": [spelling.day(*x) for x in zip(rows["day"], hours, strict=True)],
        "result": [gap if is_gap else x for x, is_gap in zip(results, rows["gap"], strict=True)],
    }


def reshaped(study, census, options):
    """The census's columns as another office would give them, with the options that then serve."""
    (region, regions), (_, ages), (_, sizes) = census.items()
    if study.renamed:
        regions = ["Luik" if k % 3 == 0 else x for k, x in enumerate(regions)]
        options["same"] = ["age=years", f"Luik={REGIONS[0]}"]
    age = "years" if study.renamed else "age"
    if not study.wide:
        return {region: regions, age: ages, "people": sizes}
    options["population"] = ["Luik" if study.renamed else "Liege", "Evora", "Sao_Paulo"]
    return {age: ages[::3]} | {x: sizes[k::3] for k, x in enumerate(options["population"])}


def keywords(study, typist):
    """The options of `table`, with each value as text."""
    name, value = typist.word, typist.digits
    typed = {
        "region": [f"{name('région')}={name(REGIONS[0])}", f"region={name(REGIONS[1])}"],
        "not region": [f"{name('region')}!={name(REGIONS[0])}"],
        "round": [f"{name('round')}={value(2)}"],
        "adults": [f"{name('age')}>={value(18)}"],
        "not old": [f"{name('age')}<{value(65)}"],
        # A day and a month that could be swapped are typed year first.
        "since": [f"{name('day')}>=2020-04-09"],
        "until": [f"{name('day')}<={typist.day(24)}"],
    }
    options = {
        "result": name("result"),
        "where": [x for k in sorted(study.filters) for x in typed[k]],
    }
    if study.reading != "verdict":
        cut = CUT_OFFS[study.reading]
        write = {"titre": typist.titre, "percent": typist.percent}.get(study.reading)
        options["as_positive"] = [f">={write(cut) if write else value(cut, 1)}"]
    elif study.coded:
        options |= {"as_positive": [value(2)], "as_negative": [value(1)]}
    options["drop"] = [typist.missing.replace("code", "NA"), value(9999)] if study.has_gaps else []
    options["by"] = [name(study.by)] if study.by else []
    options["bands"] = [f"{name('age')}=18,65"] if study.by == "age" else []
    if study.design in ("weights", "clusters"):
        options["weight"] = name("weight")
    if study.design == "clusters":
        options["cluster"] = name("village")
    if study.design == "census":
        options |= {"standardize": [name("age")], "population": name("people")}
    if study.test != "counts":
        options["truth"] = name("truth")
    if study.test == "labelled":
        options |= {"score": [name("weight")], "label_probability": name("chance")}
    return options | ({} if study.test in SUBSAMPLES else {"method": "melded-beta"})


def ask(survey, options, command):
    """The rows of the result: from the command if all tables are files, and else from Python."""
    has_panels = "truth" not in options
    if all(not hasattr(x, "columns") for x in (survey, *options.values())):
        flags = ["--sensitivity", "130/157", "--specificity", "368/371"] if has_panels else []
        for option, value in options.items():
            values = value if isinstance(value, list) else [value]
            flags += [f"--{option.replace('_', '-')}={x}" for x in values]
        status, output, errors = command("table", *np.atleast_1d(survey), *flags)
        if status == 2:
            raise ValueError(errors)
        return list(csv.DictReader(io.StringIO(output)))
    options |= {"sensitivity": PANELS[0], "specificity": PANELS[1]} if has_panels else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*share the label")  # Each file has its own codes.
        warnings.filterwarnings("ignore", ".*matched nothing|The same sensitivity")
        found = jp.table(survey, **options)
    return found.to_dicts() if hasattr(found, "to_dicts") else found.to_dict("records")


def check(study, spelt, typist, command, folder):
    assume(study.test not in SUBSAMPLES or study.design == "random")
    survey, census, labelled = people(study, 90, 0), census_of(study), people(study, 144, 1)
    each = {name: x.repeat(survey["count"]) for name, x in survey.items()}
    wanted, options = answers(study, each, census, labelled), keywords(study, typist)

    codes = study.coded and study.reading == "verdict"
    columns = people_columns(study, survey, spelt[0], codes)
    columns["village"] = [spelt[0].number(x) for x in survey["village"]]
    columns["weight"] = [spelt[0].number(x, 2) for x in survey["weight"]]
    columns["chance"] = [spelt[0].number(x / 10, 1) for x in survey["village"]]
    if study.tallied:
        columns["count"], options["count"] = [spelt[0].number(x) for x in survey["count"]], "count"
    if study.test in SUBSAMPLES:
        pairs = zip(survey["truth"].tolist(), survey["verified"], strict=True)
        columns["truth"] = [spelt[0].verdict(x) if known else "" for x, known in pairs]
    if study.design == "census":
        own = shared_columns(census, spelt[1], "bands")
        own["people"] = [spelt[1].number(x) for x in census["people"]]
        own = reshaped(study, own, options)
        options["population_file"] = save(own, spelt[1], folder / "census")
    if study.test == "validation":
        own = people_columns(study, labelled, spelt[2], codes and spelt[2].titres)
        own["truth"] = [spelt[2].verdict(x) for x in labelled["truth"].tolist()]
        options["validation"] = save(own, spelt[2], folder / "labels")

    in_turn = study.in_turn and study.by and study.test != "validation"
    if in_turn:
        columns["again"] = columns["result"]
        options |= {"by_each": options.pop("by"), "result": [options["result"], "again"]}
    if study.split and spelt[0].form in FILES:
        halves = ({k: x[part] for k, x in columns.items()} for part in (np.s_[:50], np.s_[50:]))
        source = [save(x, spelt[0], folder / f"part {k}") for k, x in enumerate(halves)]
    else:
        source = save(columns, spelt[0], folder / "survey")

    try:
        rows = ask(source, options, command)
    except ValueError as error:
        if study.ambiguous and re.search("decimal mark|the day or the month", str(error)):
            return
        raise
    if in_turn:  # The groups are then in their natural order.
        rows = [x for x in rows if x["outcome"].lower() == "again" and x["grouping"] != "all"]
        rows.sort(
            key=lambda x: (float(x["positives"]), float(x["tested"]), float(x["raw_estimate"]))
        )
        wanted.sort(key=lambda x: (*x[0], x[1]))
    assert len(rows) == len(wanted)
    for row, (counts, estimate, interval) in zip(rows, wanted, strict=True):
        assert (float(row["positives"]), float(row["tested"])) == counts
        assert float(row["raw_estimate"]) == pytest.approx(estimate, abs=1e-5)
        for end in ("low", "high") if interval else ():
            assert float(row[end]) == pytest.approx(float(getattr(interval, end)), abs=1e-4)


@pytest.mark.parametrize(
    "examples", [60, pytest.param(1500, marks=[pytest.mark.exhaustive, pytest.mark.optimised])]
)
def test_a_study_has_one_answer_however_it_is_spelled(examples, command, tmp_path):
    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(STUDIES, st.tuples(*[spellings(FILES + FRAMES)] * 3), spellings(["flags"]))
    def search(study, spelt, typist):
        check(study, spelt, typist, command, tmp_path)

    search()
