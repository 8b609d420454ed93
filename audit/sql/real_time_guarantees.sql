-- ST-9, ST-10; ASM 4.6.4, 6.7.4: the real-time formulas of docs/guarantees.md.
-- Only if: from units where departs

create table margins as
with registered as (
    select generator, reserve_qualified, regulation_ramp_mw_per_min, coalesce(rt_startup_min, startup_min) as start_min,
        coalesce(emergency_ramp_mw_per_min, greatest(ramp_mw_per_min, ramp_2_mw_per_min, ramp_3_mw_per_min), 1e9)
            as emergency_rate
    from input_generators
), departures as (
    select conduct.*, da as da_offer, rt as rt_offer,
        conduct.generator in (select generator from offers where min_gen_mw < 0) as stores_energy,
        least(forced_mw, instructed_mw) as forced_to_mw, willing_mw, dearer_s,
        if(tariff('bids.dearer_reoffers') and exceeds(offered_mw, kept_mw)
            and cost(rt, offered_mw) - cost(rt, kept_mw)
                > cost(da, offered_mw) - cost(da, kept_mw) + 0.005 * (offered_mw - kept_mw),
            kept_mw, null) as dearer_above_mw,
        if(committed, sold_mw, if(on_line, coalesce(rt.min_gen_mw, 0), 0)) as unforced_mw
    from (select *, greatest(output_mw, ramped_mw) as kept_mw, least(sold_mw, uol_mw) as offered_mw from conduct) conduct
    left join (select generator, willing_mw from opening_conduct) using (generator)
    left join ahead using (generator)
    left join offers rt on rt.rowid = offer_id
    left join offers da on da.rowid = sold_offer_id
    where departs
), on_services as (
    select generator, at_s, sum(beyond) as beyond, sum(positive(beyond)) as gained,
        sum(if(still_offered, lost, least(lost, 0))) as lost,
        bool_or(exceeds(award_mw, 0) and still_offered is not true) as withdrew
    from (
        select generator, at_s, award_mw, bid_for(rt_offer, product) as rt_bid,
            coalesce(bid_for(da_offer, product), 0) as da_bid,
            case
                when product = 'regulation'
                    then coalesce(unit.regulation_ramp_mw_per_min, 1e9) * tariff('reserves.regulation_min')
                when not unit.reserve_qualified then 0
                when product = 'spin' then emergency_rate * tariff('reserves.spin_min')
                when departures.committed then emergency_rate * tariff('reserves.thirty_min')
                when product = 'nonsync' then if(start_min <= tariff('reserves.nonsync_start_min'), 1e9, 0)
                else if(start_min <= tariff('reserves.thirty_start_min'), 1e9, 0)
            end as qualified_mw,
            positive(held_mw - award_mw) * (price - coalesce(rt_bid, 0)) as beyond,
            positive(award_mw - held_mw) * (price - da_bid) as lost,
            not exceeds(award_mw, qualified_mw) and rt_bid <= da_bid and (product <> 'regulation' or not exceeds(award_mw, rt_offer.regulation_mw)
                and rt_offer.movement_price <= coalesce(da_offer.movement_price, 0)) as still_offered
        from services
        join departures using (generator, at_s)
        join registered unit using (generator)
    )
    group by all
), on_energy as (
    select *, running and (not committed or exceeds(instructed_mw, sold_mw)) as is_beyond,
        if(is_beyond, (instructed_mw - sold_mw) * lbmp + positive((paid_mw - instructed_mw) * lbmp)
            - (cost(rt_offer, instructed_mw) - if(committed, cost(rt_offer, sold_mw), 0)), 0) as energy_beyond,
        if(exceeds(sold_mw, kept_mw), (sold_mw - kept_mw) * lbmp
            - (cost(da_offer, sold_mw) - if(running, cost(da_offer, kept_mw), 0)), 0) as energy_lost,
        if(running and exceeds(forced_to_mw, unforced_mw), positive(
            cost(rt_offer, forced_to_mw) - if(committed or on_line, cost(rt_offer, unforced_mw), 0)
            - (forced_to_mw - unforced_mw) * lbmp), 0) as forced_loss,
        da_offer.flexible and flexible and not intermittent and not stores_energy
            and not exceeds(sold_mw + awards_mw, uol_mw)
            and if(sold_mw > 0, not exceeds(sold_mw, able_mw), exceeds(able_mw, 0))
            and generator not in (select generator from input_generators where daily_energy_mwh is not null)
            and generator not in (select generator from departures where dearer_above_mw is not null)
            and exceeds(sold_mw, least(willing_mw + pace * at_s, pace * (dearer_s - at_s))) is not true
            and (exceeds(sold_mw, regained_before_mw) and exceeds(sold_mw, kept_mw)
                and not exceeds(sold_mw, base_point_mw)) is not true
            and not raised_least and not is_backed_down as cut_by_the_iso
    from departures
)
select generator, participant, at_s, end_s, hour, in_large_pickup, dearer_above_mw,
    coalesce(rt_offer.self_committed, false) or stores_energy as unguaranteed,
    (energy_beyond + coalesce(beyond, 0)) * hours as beyond,
    (positive(energy_beyond) + coalesce(gained, 0)) * hours as gained,
    least(energy_lost + coalesce(lost, 0), if(cut_by_the_iso and withdrew is not true, null, 0)) * hours as lost,
    forced_loss * hours as forced_loss
from on_energy
left join on_services using (generator, at_s);

insert into lines
select 'damap', participant, generator, 'rt', hour * 3600, 1, positive(sum(lost - gained)), null
from margins
group by all;

create table real_time_losses as
with runs as (
    select generator, at_s, started, startup_cost, committed, running, on_line,
        sum(started::int) over (partition by generator order by at_s) as run
    from conduct
    where generator in (select generator from units where started)
), earlier as (
    select generator, next_s as at_s, reason as last_reason, since_s as last_s from changes where next_s <= lapses_s
), starts as (
    from (from runs qualify bool_or(running and on_line) over (partition by generator, run) and started)
    left join earlier using (generator, at_s)
    where last_reason is distinct from 'outage' and (not committed or last_reason = 'over_generation' and not exists (
        from schedules due
        where due.market = 'da' and due.kind = 'generator' and due.resource = earlier.generator and due.started
            and due.at_s between earlier.last_s and earlier.at_s))
), avoided as (
    select generator, count(*) as starts_avoided
    from schedules
    join units on generator = resource and units.at_s = schedules.at_s
    where market = 'da' and kind = 'generator' and schedules.started and on_line and not units.started
        and not (getvariable('open_from_actual') and units.at_s = 0)
    group by all
), paid_starts as (
    select generator, at_s, startup_cost
    from starts
    left join avoided using (generator)
    qualify row_number() over (partition by generator order by at_s desc) > coalesce(starts_avoided, 0)
), netted as (
    -- The share of each hour's gains that margin assurance has already taken off.
    select generator, hour, clamp(sum(lost) / nullif(sum(gained), 0), 0, 1) as netted_share
    from margins
    group by all
), adjustments as (
    select resource as generator, at_s, quantity * rate as adjustment
    from lines
    where charge = 'regulation_adjustment'
)
select if(in_large_pickup, 'pickup_bpcg', 'rt_bpcg') as charge, participant, generator, at_s,
    coalesce(startup_cost, 0) + gained * netted_share - beyond - coalesce(adjustment, 0) - forced_loss as loss
from margins
join netted using (generator, hour)
left join paid_starts using (generator, at_s)
left join adjustments using (generator, at_s)
where not unguaranteed;

insert into lines
select charge, participant, generator, 'rt', 0, 1, positive(sum(loss)), null
from real_time_losses
group by all;
