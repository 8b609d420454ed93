-- ST-14; ASM 3.3.4: the LBMP less the bid, on output given up for reactive power.
-- Only with rows in: input_voltage_dispatch

create view voltage_rows as select *, generator as subject from input_voltage_dispatch;

-- A row that names its market replaces one that does not.
create view outage_rows as
select distinct on (generator, interval_start) *, generator as subject
from input_generator_outages
order by generator, interval_start, market nulls last;

insert into backed_down
select generator, at_s, sum(original_mw * covered_s) / sum(covered_s), sum(covered_s) / 3600
from (
    select *, least(until_s, end_s) - greatest(from_s, at_s) as covered_s
    from in_force('voltage_rows')
    join periods on market = 'rt' and hour = hour_of(from_s) and at_s < until_s and end_s > from_s
)
group by all;

create view level_rows as select *, generator as subject from da_reference_levels;

-- Assumed: the bid is no less than the day-ahead one, which alone prices MW within its minimum.
insert into lines
with given_up as (
    select units.*, covered_h, rt.steps, da as da_offer, least(original_mw, rt.top_mw, limit_mw) as from_mw,
        if(units.uol_mw < from_mw - 1e-5, greatest(output_mw, base_point_mw), output_mw) as to_mw,
        clamp(coalesce(da.min_gen_mw, 0), to_mw, from_mw) as minimum_mw,
        clamp(coalesce(da.steps[-1].high_mw, 0), minimum_mw, from_mw) as curve_end_mw,
        coalesce(da.steps[-1].price, energy_price, 0) as least_price
    from backed_down
    join units using (generator, at_s)
    join offers rt on rt.rowid = offer_id
    left join offers da on da.market = 'da' and da.generator = units.generator and da.from_s = units.hour * 3600
    left join in_force('outage_rows') outage on outage.generator = units.generator
        and outage.from_s <= at_s and at_s < outage.until_s
    left join in_force('level_rows') level on level.generator = units.generator
        and level.from_s <= at_s and at_s < level.until_s
    where on_line and exceeds(output_mw, 0)
)
select 'voltage_loc', participant, generator, 'rt', at_s, (from_mw - to_mw) * covered_h,
    positive(lbmp - (cost(da_offer, minimum_mw) - cost(da_offer, to_mw) + greatest(
        area(steps, minimum_mw, from_mw),
        area(da_offer.steps, minimum_mw, curve_end_mw) + least_price * (from_mw - curve_end_mw)
    )) / (from_mw - to_mw)), null
from given_up
where from_mw > to_mw;
