-- ST-13; ASM 2.3.3: the same for a unit that its own zone asked for after the day-ahead market.
-- Only if: from input_events where kind = 'sre_request' and name in (select generator from units where departs)

create table later_requests as
select distinct generator, zone, [generator, zone, 'sre']::varchar as pool, at_s, hour
from input_events
join input_generators on generator = name
join input_buses using (bus)
join periods on market = 'rt' and at_s >= second_of(interval_start)
    and at_s < coalesce(second_of(until), getvariable('day')['length_s'])
where kind = 'sre_request' and zone in (select location from withdrawals where kind = 'load');

insert into payers
select 'local_uplift_charge', pool, null, participant, sum(mwh)
from (
    select pool, participant, mwh, hour in hours_asked as was_asked
    from (select pool, zone, list(hour) as hours_asked from later_requests group by all)
    join withdrawals on kind = 'load' and location = zone
    qualify was_asked = bool_or(was_asked) over (partition by pool)
)
group by all;

insert into costs
with shares as (
    select generator, max(pool) as pool, sum(loss) filter (pool is not null) / sum(loss) as share
    from real_time_losses
    left join later_requests using (generator, at_s)
    where charge = 'rt_bpcg' and loss > 0
    group by all
    having share > 0
), local as (
    select book, pool, amount * share as cost, 3 * max(slack) over (partition by generator) as slack
    from paid
    join shares on generator = resource
    where charge = 'rt_bpcg'
)
select book, 'local_uplift_charge', pool, null, cost, slack from local
union all
select book, 'uplift_charge', '', null, -cost, slack from local;
