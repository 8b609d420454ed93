-- ST-1, ST-2; MST 4.2.6; ASM 5.1: energy, day-ahead and in real time.

-- All but the generators, with load as it was metered. Load is one position for each zone.
create table metered as
select participant, if(kind = 'load', location, resource) as resource, kind, at_s, location_type, location,
    sum(mw) as mw
from (
    select participant, resource, kind, at_s, location_type, location, energy_mw as mw
    from schedules
    where market = 'rt' and kind <> 'generator'
    union all
    select participant, resource, 'load', at_s, 'zone', resource, -mw
    from corrections
    where participant is not null
)
group by all;

-- What is off its day-ahead schedule, or off what its contracts deliver. Virtuals reverse in full.
create table deviations as
select participant, resource, kind, at_s, location_type, location, sum(mw) as mw
from (
    select participant, resource, kind, at_s, location_type, location, mw from metered
    where kind not in ('emergency', 'shared_reserve', 'emergency_sale', 'payback_in', 'payback_out')
    union all
    select participant, if(kind = 'load', location, resource), kind, periods.at_s,
        location_type, location, -energy_mw
    from schedules
    join periods on periods.market = 'rt' and hour = hour_of(schedules.at_s)
    where schedules.market = 'da' and kind not in ('generator', 'bilateral')
    union all
    select participant, location, 'load', at_s, location_type, location, mw from deliveries where market = 'rt'
    union all
    select participant, generator, 'generator', at_s, 'bus', bus, paid_mw - sold_mw
    from units
    where paid_mw <> sold_mw
)
group by all;

-- A demand reduction is paid to the LSE. Load under contract pays the usage charge instead.
insert into lines
select if(kind = 'demand_reduction', kind, 'da_energy'), participant, resource, market, at_s,
    energy_mw, lbmp, congestion
from schedules
join prices using (market, at_s, location_type, location)
where market = 'da' and kind <> 'bilateral' and energy_mw <> 0;

insert into lines
select 'rt_energy', participant, resource, market, at_s, mw * hours, lbmp, congestion
from deviations
join prices using (at_s, location_type, location)
join periods using (market, at_s)
where market = 'rt';

insert into lines
select 'unpaid_output', participant, generator, 'rt', at_s, (output_mw - paid_mw) * hours, 0, 0
from units
where output_mw > paid_mw;
