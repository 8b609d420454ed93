"""The graph that Dagster shows is the one that runs, alone or in someone else's project."""

from dataclasses import replace
from datetime import date

import dagster as dg
import pytest
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context, Undeclared
from bidtobill.pipelines import execute
from bidtobill.pipelines.graph.metadata import COLUMN_SOURCES

import bidtobill
from tests.support import DAY, SmallCase, fixed_load


def with_every_pass_at_work(case):
    """The forecast needs B, and a local rule needs C, so passes 2 and 3 both solve."""
    return case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1\nC,OC,B1",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,100,0,0,100,20\nB,50,10,500,50,50\nC,50,10,900,50,90",
        load_forecast="zone,mw\nZ1,120",
        local_rules="rule,zone,min_units\nR,Z1,1",
        local_rule_units="rule,generator\nR,C",
    )


def parents(defs):
    graph = defs.resolve_asset_graph()
    return {
        key.path[-1]: {parent.path[-1] for parent in graph.get(key).parent_keys}
        for key in graph.get_all_asset_keys()
    }


def test_dagsters_edges_are_what_a_run_really_read(case, monkeypatch):
    read, checked = {}, execute.checked

    def after_making_and_checking(context):
        outcomes = checked(context)
        read[context.asset.name], context.seen = context.seen - {context.asset.name}, set()
        return outcomes

    monkeypatch.setattr(execute, "checked", after_making_and_checking)
    with_every_pass_at_work(case).run()
    edges = parents(bidtobill.definitions(case.path))
    assert edges.pop("invoices") == {"ledger"}
    assert edges == read
    recorded = case.rows("select asset, name from lineage where role = 'input'")
    assert set(recorded) == {(asset, name) for asset in edges for name in edges[asset]}
    assert "load_forecast" in edges["pass_2"] - edges["pass_1a"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda c: c.table("load_forecast"), "the table load_forecast"),
        (lambda c: c.inputs("rt_inputs"), "reads rt_inputs"),
        (lambda c: c.kept("pass_1a"), "reads pass_1a"),
        (lambda c: c.case, "the case itself"),
        (lambda c: c.earlier("ledger"), "ledger of earlier days"),
        (lambda c: c.earlier("pass_6").on(DAY), "not earlier"),
        (lambda c: c.carried("da_flows"), "of the day before"),
        (lambda c: c.hold({"ledger": None}), "makes ledger"),
    ],
)
def test_what_is_not_declared_is_refused(case, make, message):
    (step,) = (step for step in TIMELINE if step.name == "bid_close")
    with pytest.raises(Undeclared, match=message):
        make(Context(TIMELINE, step, Case(case.write().path), date.fromisoformat(DAY)))


def test_work_that_another_asset_shared_is_no_way_round(case):
    (step,) = (step for step in TIMELINE if step.name == "bid_close")
    context = Context(TIMELINE, step, Case(case.write().clear().path), date.fromisoformat(DAY))
    context.inputs("da_inputs")
    context.asset = replace(context.asset, reads=())
    with pytest.raises(Undeclared, match="reads da_inputs"):
        context.inputs("da_inputs")


def test_columns_come_only_from_an_assets_inputs():
    for name, asset in TIMELINE.assets.items():
        sources = " ".join(COLUMN_SOURCES.get(name, {}).values()).split()
        assert {source.split(".")[0] for source in sources} <= set(asset.inputs), name


def test_two_cases_load_and_run_beside_a_projects_own_assets(tmp_path):
    east = SmallCase(tmp_path / "east").write()
    west = SmallCase(tmp_path / "west").write(load_bids=fixed_load(50))
    ours = [bidtobill.definitions(c.path, prefix=c.path.name) for c in (east, west)]
    days = ours[0].resolve_asset_graph().get(dg.AssetKey(["east", "ledger"])).partitions_def

    @dg.asset(ins={"day": dg.AssetIn(["east", "ledger"])}, partitions_def=days)
    def ledger(day):
        return day["ledger"].query("participant == 'LSE'")["amount"].sum()

    own = dg.Definitions([ledger], executor=dg.multiprocess_executor, resources={"lake": "theirs"})
    project = dg.Definitions.merge(own, *ours)
    dg.Definitions.validate_loadable(project)
    assert {"east_close_bids", "west_close_bids"} <= {s.name for s in project.schedules}
    keys = [dg.AssetKey(["east", name]) for name in TIMELINE.assets] + [ledger.key]
    job = project.resolve_implicit_global_asset_job_def()
    result = job.execute_in_process(partition_key=DAY, asset_selection=keys)
    assert result.output_for_node("ledger") == -24 * 80 * 20 * 100
    assert not (west.path / "lake").exists()
    project.resolve_job_def("west_clear_day_ahead").execute_in_process(partition_key=DAY)
    assert west.mw() == {"A": 50, "L1": -50}

    # Each asset's page lists its tables, and each query gives just its rows.
    for name, asset in TIMELINE.assets.items():
        key = dg.AssetKey(["east", name])
        page = project.resolve_asset_graph().get(key).metadata
        assert all(f"`{table}`" in page["tables"].value for table in asset.makes)
        (made,) = (
            e.materialization.metadata
            for e in result.get_asset_materialization_events()
            if e.asset_key == key
        )
        queries = made["queries"].value.splitlines()[1:-1] if "queries" in made else []
        counted = {query.split()[3]: len(east.frame(query)) for query in queries}
        assert counted == {t: n for t, n in made["rows"].value.items() if t != "checks"}


@pytest.mark.parametrize("prefix", ["new york", "2026", 5])
def test_a_prefix_must_be_a_name(case, prefix):
    with pytest.raises(bidtobill.BadInput, match="prefix"):
        bidtobill.definitions(case.write().path, prefix)


def test_one_pass_or_one_check_can_be_run_alone(case):
    defs = bidtobill.definitions(case.write().clear().path)
    job = defs.resolve_implicit_global_asset_job_def()
    result = job.execute_in_process(partition_key=DAY, asset_selection=[dg.AssetKey("pass_5")])
    assert [e.asset_key.path for e in result.get_asset_materialization_events()] == [["pass_5"]]
    check = dg.AssetCheckKey(dg.AssetKey("pass_6"), "balance")
    result = job.get_subset(
        asset_selection=set(), asset_check_selection={check}
    ).execute_in_process()
    assert [(e.check_name, e.passed) for e in result.get_asset_check_evaluations()] == [
        ("balance", True)
    ]
    assert not result.get_asset_materialization_events()
