-- ST-13; OATT Attachment T: guarantees for the forecast fall first on purchases in real time.
-- Only if: from da_commitments where reason = 'forecast' and tariff('uplift.forecast_pass_apart')

create view zone_groups as
select location_type, location, case
    when zone in tariff('uplift.zones.F2I') then 'F2I'
    when zone in tariff('uplift.zones.J') then 'J'
    when zone in tariff('uplift.zones.K') then 'K'
    else 'A2E'
end as pool
from (
    select 'bus' as location_type, bus as location, zone from input_buses
    union
    select 'zone', zone, zone from input_buses
);

create table bought as
select pool, participant, hour, sum(-mw * hours) as mwh
from deviations
join zone_groups using (location_type, location)
join periods using (at_s)
where market = 'rt' and kind <> 'generator'
group by all;

insert into payers
select 'forecast_uplift_charge', pool, null, participant, sum(mwh) from bought where exceeds(mwh, 0) group by all;

insert into costs
with actual as (
    select pool, sum(mwh) as actual_mwh
    from (select pool, hour, sum(mwh) as mwh from bought group by all)
    where exceeds(mwh, 0)
    group by all
), foreseen as (
    select pool, sum(mwh) as foreseen_mwh
    from (
        select pool, at_s, sum(mw) as mwh
        from (
            select location_type, location, at_s, energy_mw as mw
            from schedules
            where market = 'da' and kind <> 'generator'
            union all
            select 'zone', zone, second_of(interval_start), mw from load_forecast
        )
        join zone_groups using (location_type, location)
        group by all
    )
    where exceeds(mwh, 0)
    group by all
), pools as (
    select pool, actual_mwh / sum(actual_mwh) over () * least(actual_mwh / foreseen_mwh, 1) as borne
    from actual
    left join foreseen using (pool)
), shares as (
    select generator, sum(positive(loss)) filter (reason = 'forecast') / nullif(sum(positive(loss)), 0) as share
    from day_ahead_losses
    left join (select generator, reason, hour_of(second_of(interval_start)) as hour from da_commitments)
        using (generator, hour)
    group by all
), apart as (
    -- The share rests on rounded revenue, as the guarantee does.
    select book, pool, amount * share * borne as cost, 3 * max(slack) over (partition by generator) as slack
    from paid
    join shares on generator = resource
    cross join pools
    where charge = 'da_bpcg' and share > 0
)
select book, 'forecast_uplift_charge', pool, null, cost, slack from apart
union all
select book, 'uplift_charge', '', null, -cost, slack from apart;
