-- RT-17: a call is shared by the MW enrolled in its zone. A verified figure can only lower a share.
-- Only with rows in: input_enrolments

create view cut_rows as select *, bid as subject from input_verified_reductions;

insert into lines
with enrolled as (
    select *, sum(mw) over (partition by zone) as zone_mw from input_enrolments where mw > 0
), calls as (
    select name as zone, mw as called_mw, second_of(interval_start) as first_s,
        coalesce(second_of(until), getvariable('day')['length_s']) as last_s
    from input_events
    where kind = 'demand_response'
), asked as (
    select resource, participant, zone, at_s, end_s,
        if(program = 'edrp', tariff('scarcity.price'), coalesce(price, 0)) as least_price,
        any_value(mw) * least(1, sum(least(called_mw / zone_mw, 1)
            * (least(last_s, end_s) - greatest(first_s, at_s)) / (end_s - at_s))) as asked_mw
    from enrolled
    join calls using (zone)
    join periods on market = 'rt' and first_s < end_s and last_s > at_s
    group by resource, participant, zone, at_s, end_s, least_price
)
select 'demand_response', participant, resource, 'rt', asked.at_s,
    (asked_mw * (end_s - asked.at_s) + least(0, coalesce(
        sum((verified.mw - asked_mw) * (least(until_s, end_s) - greatest(from_s, asked.at_s))), 0))) / 3600,
    greatest(lbmp, least_price), null
from asked
join prices on market = 'rt' and location_type = 'zone' and location = zone and prices.at_s = asked.at_s
left join in_force('cut_rows') verified on bid = resource and from_s < end_s and until_s > asked.at_s
group by participant, resource, asked.at_s, end_s, asked_mw, lbmp, least_price;
