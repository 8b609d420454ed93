-- ST-12; J II.1.2: a TCC is paid the day-ahead congestion between its ends.
-- Only with rows in: input_tccs

create view tcc_rows as select *, tcc as subject from input_tccs;

create view congestion_at as
select name, hour_of(at_s) as hour, congestion
from places
join prices using (location_type, location)
where market = 'da';

-- One that changes within an hour has its mean MW, and its first row's terms.
insert into lines
with held as (
    select tcc, hour_of(from_s) as hour, sum(mw * (until_s - from_s) / 3600) as mwh,
        unnest(arg_min({participant: participant, source: source, sink: sink}, from_s))
    from in_force('tcc_rows')
    group by tcc, hour
)
select 'tcc_payment', participant, tcc, 'da', held.hour * 3600, mwh,
    destination.congestion - origin.congestion, null
from held
join congestion_at origin on origin.name = source and origin.hour = held.hour
join congestion_at destination on destination.name = sink and destination.hour = held.hour;
