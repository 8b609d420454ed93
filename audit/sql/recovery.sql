-- ST-11, ST-12, ST-13: each cost, shared among its payers.

create table recovered as
-- ASM 4.12: a regulation surplus offsets the hours after it. What midnight finds goes back to load.
with running as (
    select book, hour, sum(coalesce(cost, 0)) over so_far as cost_so_far, sum(slack) over so_far as slack
    from (select hour, unnest(['second', 'ledger']) as book from periods where market = 'da')
    left join (from costs where recovery = 'regulation_charge') using (book, hour)
    window so_far as (partition by book order by hour)
), charged as (
    select *, if(hour = getvariable('day')['length_s'] // 3600 - 1, cost_so_far,
        greatest(max(cost_so_far) over (partition by book order by hour), 0)) as charged_so_far
    from running
), due as (
    select book, 'regulation_charge' as recovery, '' as pool, hour,
        charged_so_far - lag(charged_so_far, 1, 0) over (partition by book order by hour) as cost,
        2 * coalesce(slack, 0) as slack
    from charged
    union all
    select book, recovery, pool, hour, sum(cost), sum(slack)
    from costs
    where recovery <> 'regulation_charge'
    group by all
), shared as (
    -- An hour in which none of its payers withdrew is shared by the day's use.
    select due.*, participant, weight,
        sum(weight) over (partition by book, due.recovery, due.pool, due.hour, payers.hour) as all_weight
    from due
    left join payers on payers.recovery = due.recovery and payers.pool = due.pool
        and (payers.hour is null or payers.hour = due.hour)
    qualify payers.hour is not distinct from max(payers.hour) over (partition by book, due.recovery, due.pool, due.hour)
)
select book, recovery as charge, participant, coalesce(hour, 0) as hour, -cost * weight / all_weight as amount,
    0.01 + (slack * weight + 1e-4 * abs(cost)) / all_weight as slack
from shared
where participant is not null
union all
-- With no payer at all, the ISO holds the cost. Rent that has no owner stays in its account.
select book, 'unallocated', 'ISO:unallocated', 0, -cost, slack
from shared
where participant is null and recovery <> 'net_congestion_rent';
