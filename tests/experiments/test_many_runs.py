"""Runs that are read in tiles from the disk give what they would all at once in memory."""

import pickle
import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invasim
from invasim.analyses.compare import information
from invasim.analyses.sweep import running as sweeping
from invasim.experiments.ensemble import chunks, running
from invasim.experiments.recorders import series
from invasim.experiments.results import run_table, statistics
from invasim.experiments.results.statistics import Tiled, select, summarise
from tests.support import document, invasion

DRAWN = {"distribution": "uniform", "min": 0.05, "max": 0.3}


def in_tiles_of(size, monkeypatch):
    for module in (statistics, running, run_table, sweeping):
        monkeypatch.setattr(module, "RUNS_IN_A_TILE", size)
    monkeypatch.setattr(run_table, "_BYTES_IN_MEMORY", 8 * size)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=12))
def test_selection_agrees_with_sorting(values):
    def pieces():
        return ((part, np.ones(len(part))) for part in np.array_split(np.array(values), 3))

    assert select(pieces, np.arange(len(values)) + 1.0).tolist() == sorted(values)


@pytest.mark.parametrize(("sets", "replicates"), [(1, 500), (7, 130), (170, 3)])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_summaries_are_numpys(sets, replicates, is_weighted, monkeypatch):
    in_tiles_of(50, monkeypatch)
    rng, levels = np.random.default_rng(3), [0.025, 0.5, 0.975]
    values = rng.normal(0, 40, (sets, replicates)).round(1)
    weights = rng.dirichlet(np.ones(sets)) if is_weighted else np.full(sets, 1 / sets)
    flat, each = values.ravel(), weights.repeat(replicates)
    if is_weighted and sets > 1:
        middle = np.quantile(flat, levels, weights=each, method="inverted_cdf")
        sd = np.sqrt(np.cov(flat, aweights=each, ddof=0))
    else:
        middle, sd = np.quantile(flat, levels), flat.std(ddof=1)
    wanted = [np.average(flat, weights=each), sd, flat.min(), *middle, flat.max()]
    assert list(summarise(Tiled.of(values, weights)).values()) == pytest.approx(wanted, rel=1e-12)


def everything(tables):
    results = invasim.run(tables)
    derived = invasim.paired_differences, invasim.value_of_information
    rankings = (invasim.rank(results, scores=kind).table for kind in ("scaled", "utility"))
    return results.runs, results.summary, *(table(results) for table in derived), *rankings


@pytest.mark.parametrize(
    ("parameters", "replicates"),
    [
        ({"catch": {"levels": [0.05, 0.2]}}, 45),
        ({"catch": {"from": 0.01, "to": 0.3, "by": 0.01}}, 3),
        ({"catch": DRAWN, "sets": 4}, 45),
        ({"catch": DRAWN, "sets": 230}, 1),
    ],
)
def test_no_table_of_a_run_depends_on_the_tiles(parameters, replicates, monkeypatch):
    tables = invasion(parameters={"brood": 4, **parameters}, run={"replicates": replicates})
    whole = everything(tables)
    in_tiles_of(13, monkeypatch)
    for found, wanted in zip(everything(tables), whole, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-9)


@pytest.mark.parametrize(
    "vary",
    [
        {"run.replicates": [3, 40], "catch": [0.1, 0.2]},
        {"catch": np.linspace(0, 1, 51).tolist(), "time.years": [1, 2]},
    ],
)
def test_nor_does_a_sweep(vary, monkeypatch):
    tables = invasion(run={"replicates": 4})
    whole = invasim.sweep(tables, vary)
    in_tiles_of(13, monkeypatch)
    tiled = invasim.sweep(tables, vary)
    assert tiled.runs.equals(whole.runs)
    pd.testing.assert_frame_equal(tiled.summary, whole.summary, rtol=1e-9)
    means = tiled.runs.groupby(["alternative", "point"], sort=False)["abundance"].mean()
    assert list(tiled.summary.query("objective == 'abundance'")["mean"]) == pytest.approx(
        list(means)
    )


def test_results_on_the_disk_can_be_pickled_and_outlive_their_folder(tmp_path, monkeypatch):
    in_tiles_of(13, monkeypatch)
    results = invasim.run(invasion(run={"replicates": 30}), out=tmp_path / "out")
    loaded = invasim.load_results(tmp_path / "out")
    (tmp_path / "out/runs.parquet").write_bytes(b"")
    assert pickle.loads(pickle.dumps(loaded)).runs.equals(results.runs)


def test_threads_can_read_one_table_of_runs(monkeypatch):
    in_tiles_of(13, monkeypatch)
    runs = pd.DataFrame({"value": np.arange(2000.0)})
    table = run_table.RunTable(runs[n : n + 20] for n in runs.index[::20])

    def agrees(_):
        return (
            table.whole().equals(runs) and (table.values("value", range(2000)) == runs.index).all()
        )

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(agrees, range(16)))


@pytest.mark.parametrize(
    "edit",
    [
        lambda runs: runs.sort_values(["replicate", "alternative"]),
        lambda runs: runs.sort_values(["alternative", "replicate", "parameter_set"]),
        lambda runs: runs[:-1],
        lambda runs: runs.drop(columns="abundance"),
    ],
)
def test_runs_that_were_sorted_or_cut_are_not_paired_wrongly(edit):
    parameters = {"brood": 4, "catch": {"levels": [0.05, 0.2]}}
    runs = invasim.run(invasion(parameters=parameters, run={"replicates": 3}), out="out").runs
    runs.to_parquet("out/runs.parquet")
    assert invasim.load_results("out").runs.equals(runs)
    edit(runs).to_parquet("out/runs.parquet")
    with pytest.raises(invasim.InputError, match=r"lost rows or columns, or .* was sorted"):
        invasim.load_results("out")


def test_a_scratch_folder_that_cannot_be_used_is_named(tmp_path, monkeypatch):
    in_tiles_of(13, monkeypatch)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(OSError, match=r'gone": No such file.*TMPDIR'):
        invasim.run(invasion(run={"replicates": 30}))


def test_a_sample_of_many_drawn_sets_gives_much_the_same_information(monkeypatch):
    tables = invasion(parameters={"brood": 4, "catch": DRAWN, "sets": 4000}, run={"replicates": 1})
    whole = invasim.value_of_information(results := invasim.run(tables))["value"]
    monkeypatch.setattr(information, "_MOST_DRAWN_SETS", 2000)
    sampled = invasim.value_of_information(results)["value"]
    assert not sampled.equals(whole)
    assert sampled.max() == pytest.approx(whole.max(), rel=0.1)


def test_arrays_do_not_grow_with_the_replicates(tmp_path, monkeypatch):
    in_tiles_of(2000, monkeypatch)
    monkeypatch.setattr(chunks, "_RUNS_IN_A_BATCH", 2000)
    monkeypatch.setattr(series, "_VALUES_FOR_BANDS", 2000)

    def peak(replicates):
        tables = document(
            rules=[{"rule": "survival", "probability": 0.5}],
            alternatives=[{"name": "none"}, {"name": "twin"}],
            run={"replicates": replicates},
        )
        tracemalloc.start()
        try:
            results = invasim.run(tables, workers=1)
            invasim.paired_differences(results)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    _, few, many = map(peak, (4000, 4000, 100_000))
    assert many - few < 8 * 100_000  # less than one number for each run of one alternative
