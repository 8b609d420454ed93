-- ST-13; ASM 2.3.3: a zone bears a guarantee as far as the unit lost money in the hours that it asked for.
-- Only if: from da_commitments where zone is not null

create table requests as
select generator, zone, [generator, zone]::varchar as pool, hour_of(second_of(interval_start)) as hour
from da_commitments
where zone in (select location from withdrawals where kind = 'load');

-- By what its load withdrew in those hours, or over the day if it withdrew nothing then.
insert into payers
select 'local_uplift_charge', pool, null, participant, sum(mwh)
from (
    select pool, participant, mwh, hour in hours_asked as was_asked
    from (select pool, zone, list(hour) as hours_asked from requests group by all)
    join withdrawals on kind = 'load' and location = zone
    qualify was_asked = bool_or(was_asked) over (partition by pool)
)
group by all;

insert into costs
with losses as (
    select generator, hour, positive(loss) as loss, sum(greatest(loss, 0)) over (partition by generator) as all_loss
    from day_ahead_losses
), shares as (
    select pool, generator, sum(if(all_loss > 0, loss / all_loss, 0)) as share
    from requests
    join losses using (generator, hour)
    group by all
), local as (
    -- The share rests on rounded revenue, as the guarantee does.
    select book, pool, amount * share as cost, 3 * max(slack) over (partition by generator) as slack
    from paid
    join shares on generator = resource
    where charge = 'da_bpcg'
)
select book, 'local_uplift_charge', pool, null, cost, slack from local
union all
select book, 'uplift_charge', '', null, -cost, slack from local;
