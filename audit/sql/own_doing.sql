-- docs/guarantees.md: what each unit could have given, and what it chose to give.
-- Only if: from units where departs

-- Each start and stop, from the last one before midnight on.
create table changes as
select generator, reason, since_s, since_s + 3600 * min_down_h as rested_s,
    since_s + 3600 * greatest(min_down_h, 24) as lapses_s,
    lead(since_s, 1, getvariable('day')['length_s']) over (partition by generator order by since_s) as next_s
from (
    select generator, reason, second_of(interval_start) as since_s from rt_commitments
    union all
    select generator, last_reason, second_of(changed_at) from opening_conduct where last_reason is not null
)
join input_generators using (generator);

-- What its offers past midnight already hold it to. A path's MW are those that it has at second zero.
create table ahead as
select generator, min(most_mw + pace * at_s) as top_mw, min(at_s) filter (not exceeds(most_mw, 0)) as stop_s,
    max(least_mw - pace * (at_s + 300)) as floor_mw, min(at_s) filter (dearer) as dearer_s
from (select *, second_of(interval_start) as at_s from rt_offers_ahead)
join fleet using (generator)
group by generator;

create table conduct as
with offered as (
    select units.*, da.rowid as sold_offer_id, least(instruction_mw, output_mw) as instructed_mw,
        backed_down.generator is not null as is_backed_down,
        (on_line or exceeds(greatest(base_point_mw, ramped_mw), 0))
            and not (exceeds(instruction_mw, 0) and not exceeds(output_mw, 0)) as running,
        coalesce(committed and exceeds(rt.least_mw, if(da.rowid is null, 0, da.least_mw)), false) as raised_least,
        if(end_s <= lapses_s, reason, null) as last_reason, if(end_s <= lapses_s, since_s, null) as changed_s,
        coalesce(not on_line and (last_reason = 'outage' or last_reason = 'own_offer' and units.at_s < rested_s
            or committed and last_reason is distinct from 'over_generation'), false) as keeps_off,
        if(exceeds(units.uol_mw, rt.most_mw) and (rt.fixed_mw is not null or exceeds(sold_mw, rt.most_mw)),
            rt.most_mw, null) as withheld_mw,
        if(exceeds(sold_mw, withheld_mw), withheld_mw, null) as taken_back_to_mw,
        least(withheld_mw, case
            when keeps_off then 0
            when exceeds(instruction_mw - output_mw,
                least(tariff('settlement.shortfall_tolerance') * units.uol_mw, 5 * rate_mw_per_min))
                then clamp(output_mw, 0, units.uol_mw)
            else units.uol_mw
        end) as offered_limit_mw,
        if(is_backed_down and exceeds(output_mw, 0), sold_mw, null) as ordered_from_mw,
        case
            when rt.self_committed then rt.least_mw
            when on_line and exceeds(rt.fixed_mw, if(committed, sold_mw, rt.min_gen_mw)) then rt.fixed_mw
            when raised_least then rt.least_mw
        end as own_least_mw,
        case
            when exceeds(output_mw - instruction_mw, 5 * rate_mw_per_min) then output_mw
            when rt.self_committed then base_point_mw
            else own_least_mw
        end as chosen_mw
    from units
    left join offers rt on rt.rowid = offer_id
    left join offers da on da.market = 'da' and da.generator = units.generator and da.from_s = units.hour * 3600
    left join backed_down on backed_down.generator = units.generator and backed_down.at_s = units.at_s
    left join changes on changes.generator = units.generator and since_s <= units.at_s and units.at_s < next_s
    where units.generator in (select generator from units where departs)
), limits as (
    select generator, at_s, end_s, pace, chosen_mw, own_least_mw, floor_mw,
        opening.regained_mw as opening_mw, opening.forced_mw as opening_forced_mw,
        greatest(max(end_s) filter (keeps_off and committed) over so_far, second_of(out_until)) as out_until_s,
        least(min(taken_back_to_mw + pace * at_s) over later, top_mw) - pace * end_s as coming_down_mw,
        least(min(at_s) filter (not exceeds(taken_back_to_mw, 0)) over later, stop_s) as next_stop_s,
        greatest(ordered_from_mw, least(offered_limit_mw, if(exceeds(sold_mw, 0), least(
            coming_down_mw,
            if(at_s < out_until_s + 3600, startup_limit_mw, null),
            if(next_stop_s is null, null, shutdown_limit_mw + pace * positive(next_stop_s - 3600 - at_s))
        ), null))) as own_limit_mw
    from offered
    left join opening_conduct opening using (generator)
    left join ahead using (generator)
    -- Those for which one interval can bear on another.
    where generator in (
        select generator
        from offered
        left join opening_conduct using (generator)
        left join ahead using (generator)
        group by generator
        having max(greatest(offered_limit_mw, ordered_from_mw)) > min(least(offered_limit_mw, regained_mw))
            or max(greatest(chosen_mw, own_least_mw, forced_mw)) > 0 or bool_or(keeps_off and committed)
            or count(taken_back_to_mw) + count(out_until) + count(top_mw) + count(floor_mw) > 0
    )
    window so_far as (partition by generator order by at_s rows unbounded preceding),
        later as (partition by generator order by at_s rows between 1 following and unbounded following)
), paths as (
    select generator, at_s, out_until_s,
        least(min(own_limit_mw - pace * end_s) over so_far, opening_mw) + pace * end_s as path_mw,
        least(min(own_limit_mw - pace * end_s) over earlier, opening_mw) + pace * at_s as regained_before_mw,
        greatest(max(chosen_mw + pace * end_s) over so_far, opening_forced_mw) - pace * end_s as since_mw,
        greatest(max(own_least_mw - pace * end_s) over still_to_come, floor_mw) + pace * end_s as until_mw
    from limits
    window so_far as (partition by generator order by at_s rows unbounded preceding),
        earlier as (partition by generator order by at_s rows between unbounded preceding and 1 preceding),
        still_to_come as (partition by generator order by at_s rows between current row and unbounded following)
)
select offered.*, out_until_s, regained_before_mw, round(coalesce(path_mw, offered_limit_mw), 6) as regained_mw,
    greatest(regained_mw, least(base_point_mw, output_mw)) as able_mw,
    round(positive(since_mw), 6) as left_mw, greatest(left_mw, round(until_mw, 6)) as forced_mw
from offered
left join paths using (generator, at_s);

-- The day-ahead loss on what it was not able to give.
insert into failures
select conduct.generator, conduct.hour, bool_or(exceeds(able_mw, 0)),
    sum(if(able_mw < sold_mw or not exceeds(able_mw, 0), hours * positive(
        cost(offers, sold_mw) - if(exceeds(able_mw, 0), cost(offers, least(able_mw, sold_mw)), 0)
        - positive(sold_mw - able_mw) * prices.lbmp), 0))
from (
    select generator, hour, bus, sold_offer_id, sold_mw, able_mw, sum(hours) as hours
    from conduct
    where committed
    group by all
) conduct
join prices on prices.market = 'da' and location_type = 'bus' and location = bus
    and prices.at_s = conduct.hour * 3600
left join offers on offers.rowid = sold_offer_id
group by all;
