-- ST-2: a revenue meter's row gives the energy of the time that it covers, and the telemetry its shape.
-- Only with rows in: input_revenue_meter

create view meter_rows as
select resource, if(generator is null, meter.participant, null) as participant, interval_start, mw,
    [resource, if(generator is null, meter.participant, '')] as subject
from input_revenue_meter meter
left join input_generators on generator = resource;

create view telemetry as
select generator as resource, null as participant, second_of(interval_start) as at_s, actual_mw as mw
from rt_output
union all
select location, participant, at_s, -energy_mw from schedules where market = 'rt' and kind = 'load';

insert into corrections
with covered as (
    select meter.resource, meter.participant, from_s, periods.at_s, hours, meter.mw as metered_mw,
        coalesce(telemetry.mw, 0) as telemetered_mw,
        (least(until_s, end_s) - greatest(from_s, periods.at_s)) / 3600 as covered_h
    from in_force('meter_rows') meter
    join periods on market = 'rt' and hour = hour_of(from_s) and at_s < until_s and end_s > from_s
    left join telemetry on telemetry.resource = meter.resource and telemetry.at_s = periods.at_s
        and telemetry.participant is not distinct from meter.participant
), spread as (
    select *,
        sum((metered_mw - telemetered_mw) * covered_h) over reading as difference_mwh,
        sum(abs(telemetered_mw) * covered_h) over reading as size_mwh, sum(covered_h) over reading as reading_h
    from covered
    window reading as (partition by resource, participant, from_s)
)
select resource, participant, at_s,
    sum(difference_mwh * covered_h / hours * if(size_mwh > 0, abs(telemetered_mw) / size_mwh, 1 / reading_h))
from spread
group by all;
