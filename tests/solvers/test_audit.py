"""The validator, the certificate and `verify` catch what is wrong, one rule at a time."""

import shutil
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from bidtobill.audit import checks as audit_checks

import bidtobill
from tests.support import DAY, SmallCase, cli, fixed_load


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A gives 110 MW, the most that the lines carry after a loss; B gives 40, and spins 10."""
    case = SmallCase(tmp_path_factory.mktemp("audit") / "case").write(
        buses="bus,zone\nB1,Z1\nB2,Z2",
        branches="branch,from_bus,to_bus,x_pu,limit_mw,emergency_limit_mw\nL1,B1,B2,0.1,100,110\nL2,B1,B2,0.1,100,110",
        contingencies="contingency,branch\nC,L1",
        generators="generator,participant,bus,ramp_mw_per_min,min_down_h,reserve_qualified\nA,OA,B1,,1,\nB,OB,B2,1,3,yes",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,spin_price,thirty_price\nA,500,0,0,500,20,,\nB,120,10,500,120,50,2,1",
        load_bids=fixed_load(150, "Z2"),
        requirements="region,product,mw\nNYCA,spin,8",
    )
    case.run().bill()
    return case.path


def corrupted(sound, tmp_path, table, *changes):
    """Each change is the cells that pick the first row at 12:00, and what to put in it."""
    folder = shutil.copytree(sound, tmp_path / "case")
    (path,) = (folder / "lake" / table).glob("*/*.parquet")
    arrow = pq.read_table(path, partitioning=None)
    rows = arrow.to_pylist()
    for where, values in changes:
        noon = (
            row for row in rows if "interval_start" not in row or row["interval_start"].hour == 16
        )
        next(row for row in noon if where.items() <= row.items()).update(values)
    pq.write_table(pa.Table.from_pylist(rows, arrow.schema), path)
    return folder


A, B = {"resource": "A"}, {"resource": "B"}


@pytest.mark.parametrize(
    ("table", "changes", "artifact", "test", "message"),
    [
        (
            "da_schedules",
            [(B, {"energy_mw": 121.0})],
            "pass_6",
            "limits",
            "B at 2026-07-15 12:00-04:00: 121.00 MW is above",
        ),
        ("da_schedules", [(B, {"energy_mw": 5.0})], "pass_6", "limits", "below its minimum"),
        ("da_schedules", [(B, {"energy_mw": 101.0})], "pass_6", "ramps", "from 40.00 to 101.00"),
        (
            "da_schedules",
            [(B, {"committed": False})],
            "pass_6",
            "minimum_times",
            "minimum down time is 3 h",
        ),
        ("da_schedules", [(B, {"spin_mw": 11.0})], "pass_6", "reserves", "more than the 10.00"),
        ("da_schedules", [(B, {"spin_mw": 7.0})], "pass_6", "reserves", "NYCA spin"),
        ("da_schedules", [(A, {"energy_mw": 109.0})], "pass_6", "balance", "differ by -1.00"),
        (
            "da_schedules",
            [(A, {"energy_mw": 120.0}), (B, {"energy_mw": 30.0})],
            "pass_6",
            "flows",
            "a flow of 60.00",
        ),
        ("rt_schedules", [(B, {"energy_mw": 46.0})], "rt_dispatch", "ramps", "from 40.00 to 46.00"),
        (
            "da_prices",
            [({"location": "B2"}, {"lbmp": 51.0, "congestion": 31.0})],
            "pass_5",
            "certificate",
            "B2 at",
        ),
        (
            "da_constraints",
            [({}, {"shadow_price": 29.0})],
            "pass_5",
            "certificate",
            "shadow prices give",
        ),
        ("da_pricing_rows", [], "pass_5", "certificate", "not optimal"),
        (
            "rt_prices",
            [({"location": "Z1"}, {"lbmp": 21.0, "energy": 21.0})],
            "rt_pricing",
            "certificate",
            "Z1 at",
        ),
        (
            "ledger",
            [({"participant": "OA"}, {"amount": Decimal("2200.01")})],
            "ledger",
            "recomputed",
            "OA's da_energy is off by $0.01",
        ),
        (
            "ledger",
            [({"participant": "OA"}, {"quantity": 111.0})],
            "ledger",
            "billed_once",
            "110.000 MWh were metered",
        ),
        (
            "ledger",
            [({"participant": "ISO:reserves"}, {"amount": Decimal(1)})],
            "ledger",
            "accounts_empty",
            "ISO:reserves holds",
        ),
        (
            "invoices",
            [({}, {"amount": Decimal(1)})],
            "invoices 2026-07 version 1",
            "hashes",
            "invoices was altered",
        ),
    ],
)
def test_each_fault_is_caught_and_named(sound, tmp_path, table, changes, artifact, test, message):
    folder = corrupted(sound, tmp_path, table, *changes)
    if not changes:
        (path,) = (folder / "lake" / table).glob("*/*.parquet")
        rows = pq.read_table(path, partitioning=None)
        pq.write_table(
            rows.set_column(
                rows.column_names.index("dual"), "dual", [rows["dual"].to_numpy() * 1.1]
            ),
            path,
        )
    found = bidtobill.verify(folder, DAY).set_index(["artifact", "test"])
    assert message in found.loc[(artifact, test), "detail"]
    assert not found.loc[(artifact, "hashes"), "passed"]


def test_a_schedule_that_is_not_secure_is_caught(sound, tmp_path):
    folder = shutil.copytree(sound, tmp_path / "case")
    path = next((folder / "lake" / "input_branches").glob("*/da_inputs.parquet"))
    rows = pq.read_table(path, partitioning=None)
    pq.write_table(
        rows.set_column(
            rows.column_names.index("emergency_limit_mw"), "emergency_limit_mw", [[105.0, 105.0]]
        ),
        path,
    )
    found = bidtobill.verify(folder, DAY).set_index(["artifact", "test"])
    assert (
        "110.00 MW after C is over its limit of 105.00" in found.loc[("pass_6", "flows"), "detail"]
    )


def test_da_22_tomorrows_fixed_offer_excuses_no_more_than_the_ramp_to_its_award(case):
    """H has no energy and so no award: its limit of 50 MW is no reason to rise before midnight."""
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,ramp_mw_per_min\nA,A,B1,,\nH,H,B1,0,1",
        offers="generator,market,mode,uol_mw,mw_1,price_1,interval_start,submitted_at\n"
        f"A,,,100,100,20,,\nH,,,50,50,90,,\nH,rt,iso_fixed,50,50,90,2026-07-16 00:00,{DAY} 09:00",
    ).clear().clear("2026-07-16").phases(DAY, "real-time")
    (path,) = (case.path / "lake" / "rt_schedules").glob("*/*.parquet")
    arrow = pq.read_table(path, partitioning=None)
    rows = arrow.to_pylist()
    own = (row for row in rows if row["resource"] == "H")
    max(own, key=lambda row: row["interval_start"])["energy_mw"] = 5.0
    pq.write_table(pa.Table.from_pylist(rows, arrow.schema), path)
    found = bidtobill.verify(case.path, DAY).query("test == 'daily_energy' and not passed")
    assert "H at 2026-07-15 23:55" in found["detail"].item()


@pytest.mark.slow
def test_verify_exits_1_and_names_the_artifact(sound, tmp_path):
    assert bidtobill.verify(sound, DAY)["passed"].all()
    done = cli(
        "verify", corrupted(sound, tmp_path, "da_flows", ({}, {"limit_mw": 1.0})), "--day", DAY
    )
    assert done.returncode == 1 and "pass_6" in done.stderr and "da_flows" in done.stdout


@pytest.mark.slow
def test_a_day_that_fails_its_checks_is_not_posted(case, monkeypatch):
    monkeypatch.setattr(audit_checks.system, "balance", lambda results: ["it does not add up"])
    with pytest.raises(bidtobill.RunFailed, match="failed its check balance"):
        bidtobill.run(case.write().path, DAY)
    assert not (case.path / "postings" / "public" / "damlbmp_zone").exists()
    assert bidtobill.status(case.path)["status"].item() == "failed"


def test_a_price_that_is_not_unique_is_flagged(case):
    two = {
        "generators": "generator,participant,bus\nA,OA,B1\nB,OB,B1",
        "offers": "generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,50",
    }
    case.write(**two, load_bids=fixed_load([80] * 12 + [100] + [80] * 11)).clear()
    assert case.column("select hour(interval_start) from da_certificates where not is_unique") == [
        12
    ]
