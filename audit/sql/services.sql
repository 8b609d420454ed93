-- ST-5, ST-6, ST-7: reserves and regulation.
-- Only if: from schedules where regulation_mw + spin_mw + nonsync_mw + thirty_mw > 0

create table awards as
from (
    select market, at_s, resource as generator, participant,
        unnest(['regulation', 'spin', 'nonsync', 'thirty']) as product,
        unnest([regulation_mw, spin_mw, nonsync_mw, thirty_mw]) as mw
    from schedules
    where regulation_mw + spin_mw + nonsync_mw + thirty_mw > 0
)
where mw <> 0;

create table service_prices as
with regions as (
    select generator, coalesce(reserve_region, case
        when zone in tariff('reserves.zones.LI') then 'LI'
        when zone in tariff('scarcity.city_zones') and 'NYC' in tariff('reserves.regions') then 'NYC'
        when zone in tariff('reserves.zones.SENY') then 'SENY'
        when zone in tariff('reserves.zones.EAST') then 'EAST'
        else 'NYCA'
    end) as named,
    -- One that the tariff lacks lies in the next one out.
    if(named = 'NYC', ['NYCA', 'EAST', 'SENY', 'NYC'], ['NYCA', 'EAST', 'SENY', 'LI']) as nested,
    [r for r in nested[:list_position(nested, named)] if r in tariff('reserves.regions')][-1] as own,
    -- ASM 6.5.2
    if(own = 'LI', tariff('reserves.long_island_paid_as'), own) as region
    from input_generators
    join input_buses using (bus)
    left join input_zones using (zone)
)
select generator, product, market, second_of(interval_start) as at_s, price
from (select generator, product from awards union select generator, 'movement' from units where movement_mw <> 0)
join regions using (generator)
join (select 'da' as market, * from da_reserve_prices union all select 'rt', * from rt_reserve_prices)
    using (region, product);

-- ASM 4.6.4: K.
create macro performance_factor(performance_index) as
    clamp(1 - (1 - performance_index) / greatest(1 - tariff('settlement.payment_scaling_factor'), 1e-5), 0, 1);

insert into services
select generator, at_s, product, award_mw, held_mw, price
from (
    select generator, periods.at_s, product,
        coalesce(sum(mw) filter (awards.market = 'da'), 0) as award_mw,
        coalesce(sum(mw) filter (awards.market = 'rt'), 0) as held_mw
    from awards
    join periods on periods.market = 'rt' and hour = hour_of(awards.at_s)
        and (awards.market = 'da' or awards.at_s = periods.at_s)
    group by all
)
join service_prices using (generator, at_s, product)
where market = 'rt';

-- ASM 4.5.1, 6.6.1
insert into lines
select if(product = 'regulation', 'da_regulation', 'da_reserve'), participant, generator, market, at_s,
    mw, price, null
from awards
join service_prices using (generator, market, at_s, product)
where market = 'da';

-- ASM 4.6.3, 4.6.4, 6.7.3
insert into lines
select if(product = 'regulation', 'rt_regulation', 'rt_reserve'), participant, generator, 'rt', at_s,
    (held_mw * if(product = 'regulation', performance_factor(performance_index), 1) - award_mw) * hours,
    price, null
from services
join units using (generator, at_s)
where price <> 0;

-- M11 4.3.3
insert into lines
select 'regulation_movement', participant, generator, market, at_s,
    movement_mw * performance_factor(performance_index), price, null
from units
join service_prices using (generator, at_s)
where product = 'movement' and movement_mw <> 0;
