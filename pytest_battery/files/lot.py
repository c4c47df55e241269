"""Loads a lot file and checks it against the suite that it is for."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from pytest_battery.files.toml import read_toml, unknown, validated
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot, Recording, Sample
from pytest_battery.model.product import Product
from pytest_battery.model.standard import Rating, within
from pytest_battery.model.suite import Suite

_TYPES = {
    "number": "a positive number",
    "signed": "a number",
    "integer": "a positive whole number",
    "flag": "true or false",
    "text": "text in quotes",
    "numbers": "a list of positive numbers",
    "texts": "a list of texts",
}


def load_lot(path: Path, suite: Suite) -> Lot:
    given = read_toml(path)
    _check_product_keys(given.get("products"), suite, path)
    lot = validated(Lot, given, path)
    if lot.sample_list:
        lot = lot.model_copy(update={"samples": [*lot.samples, *_listed(path.parent / lot.sample_list, lot)]})
    if not lot.samples:
        raise InputError(f"{path}: samples: there are none; add a [[samples]] table or a sample_list")
    seen: set[str] = set()
    for sample in lot.samples:
        if sample.id.casefold() in seen:
            raise InputError(f"{path}: samples: {sample.id!r} is there twice; give each sample its own id")
        seen.add(sample.id.casefold())
        if problem := _sample_problem(sample, lot, suite):
            raise InputError(f"{path}: sample {sample.id}: {problem}")
    tests = [name for clause in suite.clauses.values() for name in (clause.test, clause.method, clause.clause)]
    for key, ids in lot.allocation.items():
        if key not in tests:
            raise InputError(f"{path}: allocation: {unknown('test, method or clause', key, dict.fromkeys(tests))}")
        for each in ids:
            if each not in lot.by_id:
                raise InputError(f"{path}: allocation.{key}: {unknown('sample', each, lot.by_id)}")
    open_limits = [key for key, limit in suite.standard.limits.items() if limit.second_hand]
    for key in lot.limits:
        if key not in open_limits:
            raise InputError(f"{path}: limits: {unknown('second-hand limit', key, open_limits)}")
    return lot


def _check_product_keys(products: Any, suite: Suite, path: Path) -> None:
    ratings = suite.standard.ratings
    for name, product in products.items() if isinstance(products, dict) else ():
        for key, value in product.items() if isinstance(product, dict) else ():
            place = f"{path}: products.{name}.{key}"
            if key in ratings and not _fits(value, ratings[key]):
                raise InputError(f"{place}: must be {_wanted(ratings[key])}, but is {value!r:.60}; correct it")
            if key not in ratings and key not in Product.model_fields:
                raise InputError(f"{place}: {unknown('key', key, [*Product.model_fields, *ratings])}")


def _fits(value: Any, rating: Rating) -> bool:
    if rating.type in ("numbers", "texts"):
        single = rating.model_copy(update={"type": rating.type[:-1]})
        return isinstance(value, list) and all(_fits(item, single) for item in value)
    if rating.type == "flag":
        return isinstance(value, bool)
    if rating.type == "text":
        return isinstance(value, str) and (not rating.choices or value in rating.choices)
    if isinstance(value, bool) or not isinstance(value, int if rating.type == "integer" else int | float):
        return False
    low = -math.inf if rating.at_least is None else rating.at_least
    high = math.inf if rating.at_most is None else rating.at_most
    return abs(value) < 1e300 and low <= value <= high and (rating.type == "signed" or value > 0)


def _wanted(rating: Rating) -> str:
    words = [_TYPES[rating.type]]
    words += [f"from {', '.join(rating.choices)}"] if rating.choices else []
    words += [f"at least {rating.at_least:g}"] if rating.at_least is not None else []
    words += [f"at most {rating.at_most:g}"] if rating.at_most is not None else []
    return ", ".join(words)


def _sample_problem(sample: Sample, lot: Lot, suite: Suite) -> str | None:
    if sample.product not in lot.products:
        return "product: " + unknown("product", sample.product, lot.products)
    parts = [(each.clause, each.method, each.test) for each in suite.clauses.values()] if sample.recordings else []
    parts += [(each.clause, each.method, each.name) for each in suite.procedures.values()] if parts else []
    for recording in sample.recordings:
        if not any(recording.covers(*part) for part in parts):
            here = [part for part in parts if part[0] == recording.clause]
            if not here:
                return "recordings: " + unknown("clause", recording.clause, dict.fromkeys(part[0] for part in parts))
            choices = "; ".join(f'method = "{method}", test = "{test}"' for _, method, test in here)
            return f"recordings: clause {recording.clause} has no such method or test; use one of: {choices}"
    if retest := sample.retest:
        first = lot.by_id.get(retest.of)
        if first is None or first.retest or first.product != sample.product:
            return f"retest.of: {retest.of!r} must be a first sample of the same product; correct it"
        if retest.clause and not any(within(each.clause, retest.clause) for each in suite.clauses.values()):
            return "retest.clause: " + unknown("clause", retest.clause, (c.clause for c in suite.clauses.values()))
    return None


def _listed(path: Path, lot: Lot) -> list[Sample]:
    """The samples of a list. A sample has several rows where it has several recordings."""
    from pytest_battery.files.sample_list import read_sample_list

    samples: dict[str, Sample] = {}
    only = next(iter(lot.products)) if len(lot.products) == 1 else ""
    for number, row in read_sample_list(path):
        place = Path(f"{path}, row {number}")
        sample = validated(Sample, {"id": row.get("id", ""), "product": row.get("product") or only}, place)
        earlier = samples.get(sample.id)
        if earlier and (not row.get("file") or earlier.product != sample.product):
            raise InputError(f"{place}: {sample.id!r} is there twice; give each sample its own id")
        recordings = list(earlier.recordings) if earlier else []
        if row.get("file"):
            given: dict[str, Any] = {key: row[key] for key in ("clause", "method") if row.get(key)}
            given["files"] = [(Path(lot.sample_list or "").parent / row["file"].replace("\\", "/")).as_posix()]
            if row.get("ambient_c"):
                try:
                    given["ambient_c"] = float(row["ambient_c"])
                except ValueError:
                    raise InputError(f"{place}: ambient_c: {row['ambient_c']!r} is no number; correct it") from None
            recordings.append(validated(Recording, given, place))
        samples[sample.id] = sample.model_copy(update={"recordings": recordings}) if recordings else sample
    return list(samples.values())
