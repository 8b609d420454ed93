-- docs/guarantees.md: what each unit could have given, and what it chose to give.
-- Only if: from units where departs

create table conduct as
with offered as (
    select units.*, da.rowid as sold_offer_id, least(instruction_mw, output_mw) as instructed_mw,
        backed_down.generator is not null as is_backed_down,
        (on_line or exceeds(greatest(base_point_mw, ramped_mw), 0))
            and not (exceeds(instruction_mw, 0) and not exceeds(output_mw, 0)) as running,
        coalesce(committed and exceeds(rt.least_mw, if(da.rowid is null, 0, da.least_mw)), false) as raised_least,
        greatest(case
            when not on_line and (reason = 'outage'
                or (committed and reason is distinct from 'over_generation')) then 0
            when exceeds(instruction_mw - output_mw,
                least(tariff('settlement.shortfall_tolerance') * units.uol_mw, 5 * rate_mw_per_min))
                then clamp(output_mw, 0, units.uol_mw)
            else units.uol_mw
        end, if(is_backed_down and exceeds(output_mw, 0), sold_mw, null)) as own_limit_mw,
        case
            when exceeds(output_mw - instruction_mw, 5 * rate_mw_per_min) then output_mw
            when rt.self_committed then base_point_mw
            when raised_least then rt.least_mw
        end as chosen_mw
    from units
    left join offers rt on rt.rowid = offer_id
    left join offers da on da.market = 'da' and da.generator = units.generator and da.from_s = units.hour * 3600
    left join backed_down on backed_down.generator = units.generator and backed_down.at_s = units.at_s
    left join (
        select generator, reason, second_of(interval_start) as since_s,
            lead(since_s, 1, getvariable('day')['length_s']) over (partition by generator order by since_s) as next_s
        from rt_commitments
    ) change on change.generator = units.generator and since_s <= units.at_s and units.at_s < next_s
    where units.generator in (select generator from units where departs)
), paths as (
    select generator, at_s, rate_mw_per_min * end_s / 60 as climb_mw,
        min(own_limit_mw - climb_mw) over so_far + climb_mw as regained_mw,
        greatest(max(chosen_mw + climb_mw) over so_far - climb_mw,
            max(chosen_mw - climb_mw) over still_to_come + climb_mw) as left_mw
    from offered
    -- Those whose rate can hold them back.
    where generator in (
        select generator from offered group by generator
        having greatest(max(own_limit_mw) - min(own_limit_mw), max(chosen_mw)) > min(rate_mw_per_min * hours * 60)
    )
    window so_far as (partition by generator order by at_s rows unbounded preceding),
        still_to_come as (partition by generator order by at_s rows between current row and unbounded following)
)
select offered.*, greatest(least(own_limit_mw, regained_mw), least(base_point_mw, output_mw)) as able_mw,
    greatest(chosen_mw, left_mw, 0) as forced_mw
from offered
left join paths using (generator, at_s);

-- The day-ahead loss on what it was not able to give.
insert into failures
select conduct.generator, conduct.hour, bool_or(exceeds(able_mw, 0)),
    sum(if(able_mw < sold_mw or not exceeds(able_mw, 0), hours * positive(
        cost(offers, sold_mw) - if(exceeds(able_mw, 0), cost(offers, least(able_mw, sold_mw)), 0)
        - positive(sold_mw - able_mw) * prices.lbmp), 0))
from conduct
join prices on prices.market = 'da' and location_type = 'bus' and location = bus
    and prices.at_s = conduct.hour * 3600
left join offers on offers.rowid = sold_offer_id
where committed
group by all;
