-- No guarantee passes the cost of its offer. What the unit had to pay, at a negative price or as a
-- regulation adjustment, counts as cost. The markets' own checks hold the offers to the valid ones.
-- Only if: from billed where charge in ('da_bpcg', 'rt_bpcg', 'pickup_bpcg', 'aborted_start')

insert into faults
with guarantees as (
    select if(charge = 'pickup_bpcg', 'rt_bpcg', charge) as charge, resource as generator, sum(amount) as amount
    from billed
    where charge in ('da_bpcg', 'rt_bpcg', 'pickup_bpcg', 'aborted_start')
    group by all
), ceilings as (
    select 'da_bpcg' as charge, generator, positive(bid_cost) as cost from day_ahead_losses
    union all
    -- Real time guarantees only what goes beyond the day-ahead schedule.
    select 'rt_bpcg', units.generator, startup_cost + hours * (positive(-(given_mw - sold_mw) * lbmp)
        + positive(cost(offers, given_mw) - if(committed, cost(offers, sold_mw), 0)))
    from (select *, least(output_mw, instruction_mw) as given_mw from units) units
    left join offers on offers.rowid = offer_id
    where units.generator in (select generator from guarantees where charge = 'rt_bpcg')
        and if(committed, given_mw > sold_mw, on_line or greatest(base_point_mw, ramped_mw) > 0)
    union all
    select 'rt_bpcg', generator, startup_cost
    from units
    where committed and generator in (
        select generator from rt_commitments where reason = 'over_generation'
        union all
        select generator from opening_conduct where last_reason = 'over_generation'
    )
    union all
    select 'rt_bpcg', units.generator,
        hours * positive(held_mw - award_mw) * positive(bid_for(offers, product) - least(price, 0))
    from services
    join units using (generator, at_s)
    join offers on offers.rowid = offer_id
    union all
    select if(charge like 'da%', 'da_bpcg', 'rt_bpcg'), resource, positive(-amount) + 0.06
    from billed
    where charge in ('da_energy', 'da_reserve', 'da_regulation', 'regulation_adjustment')
    union all
    select 'aborted_start', generator, startup_cost from long_lead_starts
)
select 'capped', charge, generator, 0, amount, coalesce(sum(cost), 0) as ceiling
from guarantees
left join ceilings using (charge, generator)
group by all
having amount > ceiling + 0.03;
