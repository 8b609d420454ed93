"""The law that day-ahead prices support the schedules.

The certificate shows that prices are optimal for the problem that was solved. This shows that it
was the problem that was bid: at the posted prices, no one would gain by a little more or less.
"""

from bidtobill.market.tables.bids import STEP_MW, STEP_PRICE

# M11 4.3.1 and 4.3.5: prices come from pass 5, where block and fast-start units are flexible,
# and are set by other rules where load or a unit's limit gave way. Only the other hours are judged.
_SCHEDULES = """
with judged as (
    select interval_start from pass_schedules where stage = 'pass_5' and market_day = '{day}'
    except
    select priced.interval_start from pass_schedules priced
    join da_schedules on resource = generator and kind = 'generator'
        and da_schedules.interval_start = priced.interval_start
    where stage = 'pass_5'
        and (abs(priced.energy_mw - da_schedules.energy_mw) > 0.001 or priced.committed <> da_schedules.committed)
    except
    select interval_start from pass_schedules join input_generators using (market_day, generator)
    where {fast_starts} and stage = 'pass_5' and committed and startup_min <= 30 and min_run_h <= 1
    except
    select interval_start from relaxations where stage like 'pass%' and kind not in ('reserve', 'transmission')
), schedules as (
    select *, regulation_mw + spin_mw + nonsync_mw + thirty_mw as held_mw
    from da_schedules join da_prices using (market_day, interval_start, location_type, location)
    semi join judged using (interval_start)
)
"""

_BIDS = """
select resource, schedules.interval_start, lbmp, price, energy_mw,
    if(bids.kind = 'virtual_supply', lbmp - price, price - lbmp) as gain
from schedules
join valid_load_bids bids on bid = resource and bids.market_day = schedules.market_day
where bids.kind <> 'fixed' and bids.interval_start is null
    and (gain < -0.01 and abs(energy_mw) > 0.01 or gain > 0.01 and abs(energy_mw) < mw - 0.01)
"""

_RESERVES = """
select resource, interval_start, product, bid, price
from (
    select resource, interval_start, unnest(['regulation', 'spin', 'nonsync', 'thirty']) as product,
        unnest([schedules.regulation_mw, spin_mw, nonsync_mw, thirty_mw]) as mw,
        unnest([regulation_price, spin_price, nonsync_price, thirty_price]) as bid
    from schedules
    join (select *, generator as resource from da_offers) using (resource, interval_start)
)
join (select interval_start, product, max(price) as price from da_reserve_prices group by all)
    using (interval_start, product)
where mw > 0.01 and price < bid - 0.01
"""

# A unit is free where neither a start, a stop, its ramp nor its store ties it to another hour.
_STEPS = f"""
, neighbours as (
    select generator, interval_start,
        greatest(abs(energy_mw - lag(energy_mw) over hours), abs(energy_mw - lead(energy_mw) over hours)) as moved_mw,
        lag(committed) over hours and committed and lead(committed) over hours as runs_through
    from pass_schedules
    where stage = 'pass_5'
    window hours as (partition by market_day, generator order by interval_start)
), taken_over as (
    -- What a store that pass 6 moved holds, another unit may have held when prices were set.
    select interval_start, sum(regulation_mw) as down_mw, sum(held_mw) as up_mw
    from schedules
    where {{store_moved}} and resource in (select generator from input_storage)
    group by all
), steps as (
    select generator, interval_start, lbmp, energy_mw,
        energy_mw - schedules.regulation_mw - coalesce(down_mw, 0)
            - greatest(min_gen_mw, if(mode = 'self_flexible', self_mw, 0)) as room_below_mw,
        uol_mw - energy_mw - held_mw - coalesce(up_mw, 0) as room_above_mw,
        unnest([min_gen_mw, {", ".join(STEP_MW[:-1])}]) as low_mw, unnest([{", ".join(STEP_MW)}]) as high_mw,
        unnest([{", ".join(STEP_PRICE)}]) as price
    from (select *, resource as generator from schedules where kind = 'generator') schedules
    join da_offers using (generator, interval_start)
    join neighbours using (generator, interval_start)
    left join taken_over using (interval_start)
    join (from input_generators where snapshot = 'day_ahead' and market_day = '{{day}}') using (generator)
    where runs_through and mode <> 'self_fixed' and min_gen_mw >= 0 and not fixed_block and not demand_side
        and startup_limit_mw is null and shutdown_limit_mw is null and daily_energy_mwh is null
        and moved_mw + held_mw + 0.01 < 60 * least(
            ramp_mw_per_min, ramp_2_mw_per_min, ramp_3_mw_per_min, ramp_down_mw_per_min, 1e6)
)
from steps
where high_mw > low_mw and (price > lbmp + 0.01 and least(energy_mw - low_mw, room_below_mw) > 0.01
    or price < lbmp - 0.01 and least(high_mw - energy_mw, room_above_mw) > 0.01)
"""


# A store carries what pass 6 changes in one hour into the reserve that it can hold in others.
_STORE_MOVED = """
from pass_schedules priced
join (select *, resource as generator from da_schedules) scheduled using (market_day, interval_start, generator)
semi join input_storage using (generator)
where stage = 'pass_5' and market_day = '{day}' and abs(priced.energy_mw - scheduled.energy_mw) > 0.001
"""


def in_merit(trial):
    """Priced load, reserves and each free unit's steps are taken just where their price is met."""
    is_today = trial.market.config["tariff"] == "nyiso-2026"
    queries = {"a bid": _BIDS, "a step": _STEPS}
    store_moved = bool(trial.base.rows(_STORE_MOVED.format(day=trial.day)))
    terms = {"day": trial.day, "fast_starts": is_today, "store_moved": store_moved}
    if not store_moved:
        queries["a reserve"] = _RESERVES
    for what, query in queries.items():
        rows = trial.base.frame((_SCHEDULES + query).format(**terms))
        assert not len(rows), f"{what} is out of merit: {rows.iloc[0].to_dict()}"
