-- Each generator in each interval: the terms of docs/guarantees.md.

-- `pace` is MW a second, and very large for a unit with no rate.
create table fleet as
select generator, participant, bus, exempt, startup_limit_mw, shutdown_limit_mw,
    coalesce(lower(fuel) in ('wind', 'solar'), false) as intermittent,
    if(fixed_block, null, least(ramp_mw_per_min,
        if(ramp_2_from_mw > 0 and ramp_2_mw_per_min > 0, ramp_2_mw_per_min, null),
        if(ramp_3_from_mw > positive(ramp_2_from_mw) and ramp_3_mw_per_min > 0, ramp_3_mw_per_min, null)
    )) as rate_mw_per_min,
    least(rate_mw_per_min, 1e6) / 60 as pace
from input_generators;

-- ASM 4.11.1: the instruction less the tolerance, trailing any rise, from what yesterday left.
create macro shortfall_step(at_s, end_s, instruction_mw, uol_mw) as {
    at_s: at_s, seconds: end_s - at_s, limit_mw: instruction_mw - tariff('settlement.shortfall_tolerance') * uol_mw
};
create macro shortfall_limit(steps, opening_mw) as list_reduce(
    list_prepend({at_s: 0, seconds: 0, limit_mw: coalesce(opening_mw, steps[1].limit_mw)}, steps),
    lambda earlier, now: {
        at_s: now.at_s, seconds: now.seconds,
        limit_mw: least(now.limit_mw,
            (tariff('settlement.shortfall_time_constant_s') * positive(earlier.limit_mw) + now.seconds * now.limit_mw)
            / (tariff('settlement.shortfall_time_constant_s') + now.seconds))
    }
).limit_mw;

create table units as
-- ASM Att. B: output past the base point is paid in a pickup, and for three intervals after it.
with pickups as (
    select at_s, coalesce(mode in ('large_reserve_pickup', 'max_gen_pickup'), false) as in_large_pickup,
        greatest(
            max(n) filter (mode like '%pickup') over (order by at_s) + tariff('settlement.intervals_after_pickup'),
            (select coalesce(max(pickup_intervals), 0) from opening_conduct)
        ) - n as grace
    from (
        select *, row_number() over (order by at_s) as n
        from (select distinct second_of(interval_start) as at_s, mode from rt_output)
    )
)
select fleet.*, periods.* exclude (market),
    da.committed, da.energy_mw as sold_mw,
    da.regulation_mw + da.spin_mw + da.nonsync_mw + da.thirty_mw as awards_mw,
    rt.committed as on_line, rt.started, rt.startup_cost, rt.regulation_mw > 1e-5 as regulating,
    base_point_mw, ramped_mw, agc_mw as instruction_mw, performance_index, movement_mw,
    deviation_mw, manual_mw is not null as is_manual,
    actual_mw + coalesce(corrections.mw, 0) as output_mw,
    coalesce(offer.uol_mw, 0) as uol_mw, coalesce(flexible, false) as flexible, offer_id,
    lbmp, in_large_pickup, grace,
    -- ST-2; ASM 4.7.1
    case
        when grace >= 0 or lbmp < 0 or intermittent or exempt or is_manual then output_mw
        when regulating then least(output_mw, instruction_mw)
        else least(output_mw,
            instruction_mw + tariff('settlement.output_tolerance') * coalesce(offer.uol_mw, 0))
    end as paid_mw,
    -- Real time is not just the day-ahead schedule carried out.
    output_mw <> sold_mw or instruction_mw <> sold_mw or base_point_mw <> sold_mw or ramped_mw <> sold_mw
        or on_line <> da.committed
        or if(da.committed, not exceeds(least(coalesce(offer.uol_mw, 0), offer.fixed_mw), 0), sold_mw <> 0)
        or rt.regulation_mw <> da.regulation_mw or rt.spin_mw <> da.spin_mw
        or rt.nonsync_mw <> da.nonsync_mw or rt.thirty_mw <> da.thirty_mw or rt.started as departs
from rt_output
join fleet using (generator)
join periods on periods.market = 'rt' and periods.at_s = second_of(rt_output.interval_start)
join pickups on pickups.at_s = periods.at_s
join schedules rt
    on rt.market = 'rt' and rt.kind = 'generator' and rt.resource = fleet.generator and rt.at_s = periods.at_s
join schedules da on da.market = 'da' and da.kind = 'generator' and da.resource = fleet.generator
    and da.at_s = periods.hour * 3600
join prices on prices.market = 'rt' and prices.location_type = 'bus' and prices.location = fleet.bus
    and prices.at_s = periods.at_s
left join offer_times offer on offer.generator = fleet.generator
    and offer.hour = periods.hour and from_s <= periods.at_s and periods.at_s < until_s
left join corrections on corrections.participant is null and corrections.resource = fleet.generator
    and corrections.at_s = periods.at_s;
