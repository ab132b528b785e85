"""The compiled table writers give the bytes that Python's formatting gives."""

import io

import numpy as np
import pytest

import phmm
from phmm.formats.tables import hmmer, rows, tblout
from phmm.formats.tables.listing import unique_listings
from phmm.formats.tables.tsv import cell
from tests.examples import DATABASE, FAMILY, GLOBIN
from tests.formats.samples import random_model


@pytest.mark.parametrize("field", ["%9.2g", "%.3g", "%6.1f", "%.2f", "%4.2f"])
def test_numbers_are_written_as_printf_would(field, monkeypatch):
    monkeypatch.setattr(rows, "_ROWS_AT_ONCE", 5000)
    random = np.random.default_rng(0)
    edges = np.outer(10.0 ** np.arange(-12, 12), [1, 9.95, 9.995, 9.949, 9.9951, 1.25, 1.05, 5]).ravel()
    values = [10 ** random.uniform(-324, 20, 8000), random.normal(0, 50, 4000), np.arange(400) / 200, edges]
    values = np.concatenate([*values, np.nextafter(edges, 0), [0, -0.0, -0.004, np.nan, np.inf, -np.inf, 1e308]])
    whole = random.integers(-10, 10, len(values)) ** random.integers(0, 13, len(values))
    expected = [f"{field} %5d" % pair for pair in zip(values.tolist(), whole.tolist(), strict=True)]
    assert b"".join(rows.formatted(f"{field} %5d\n", [values, whole])).decode().splitlines() == expected


def target_lines(listing, is_first):
    left, right = hmmer.NameColumns.of(listing)
    if is_first:
        yield tblout.target_header(left, right)
    query, space = padded(right, listing.query), listing.search_space
    for target, log_p, bits, bias, best, expected, counts, *_ in listing.entries:
        numbers = np.exp(log_p) * space, bits, bias, np.exp(best[0]) * space, *best[1:], expected, *counts
        yield tblout.TARGET_ROW % (*padded(left, target), *query, *numbers, target.description or "-")


def domain_lines(listing, is_first):
    left, right = hmmer.NameColumns.of(listing)
    if is_first:
        yield tblout.domain_header(left, right)
    query, space = (*padded(right, listing.query), listing.query.length), listing.search_space
    for target, log_p, bits, bias, *_, domains in listing.entries:
        whole = *padded(left, target), target.length, *query, np.exp(log_p) * space, bits, bias
        for number, domain in enumerate(domains, 1):
            numbers = number, len(domains), domain.p_value * listing.domain_space, domain.p_value * space, *domain[1:10]
            yield tblout.DOMAIN_ROW % (*whole, *numbers, target.description or "-")


def padded(widths, label):
    return label.name.ljust(widths.name), (label.accession or "-").ljust(widths.accession)


@pytest.mark.parametrize("annotate", [False, True])
def test_pooled_tables_are_the_rows_one_by_one(annotate):
    headers = ["=sum -1", "#x", "", "twin", "twin  two", "caf\xe9 \xfcber", "tab\tbed\there", "n" * 30, 'q "x', "a b"]
    database = "".join(
        f">{header}\n{letters}\n" for header, letters in [*DATABASE, *((h, GLOBIN * 2) for h in headers)]
    )
    models = [phmm.build([FAMILY[row][1]], name=name) for row, name in ((4, "+m"), (2, "long" * 6), (6, "+m"))]
    result = phmm.search([random_model(1, 30), *models], database, evalue=1e-4, annotate=annotate)

    def written(format):
        result.write(file := io.StringIO(), format)
        return file.getvalue()

    listings = list(unique_listings(result.model_hits))
    tables = ("tblout", target_lines, tblout.target_table), ("domtblout", domain_lines, tblout.domain_table)
    for format, lines_of, table_of in tables:
        expected = "".join(line for i, each in enumerate(listings) for line in lines_of(each, not i))
        assert written(format).startswith(expected + "#\n")
        assert b"".join(table_of(tblout.HitColumns.of(listings))).decode() == expected
        assert b"".join(table_of(tblout.HitColumns.of(listings[:1]))).decode() == "".join(lines_of(listings[0], True))
    for format in "hits", "domains":
        lines = [line.split("\t") for line in written(format).splitlines()[1:]]
        assert len(lines) > len(headers)
        for line, row in zip(lines, getattr(result, format), strict=True):
            assert [*line[:2], line[-1]] == [cell(row.model), cell(row.target), cell(row.description)]
            assert list(map(float, line[2:-1])) == pytest.approx(row[2:-1], rel=0.006, abs=0.006)
