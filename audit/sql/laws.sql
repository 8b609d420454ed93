-- What the ledger's checks find: each amount that is not what it should be.

create table faults as
with expected as (
    select 'settled_twice' as law, charge, participant, hour, amount, slack from paid where book = 'second'
    union all
    select if(book = 'second', 'settled_twice', 'right_payer'), charge, participant, hour, amount, slack
    from recovered
    union all
    select 'billed_once', '', participant, hour, sum(output_mw * hours), 0 from units group by all
    union all
    select 'billed_once', '', participant, hour, mw * hours, 0
    from metered
    join periods using (at_s)
    where market = 'rt'
), found as (
    select 'settled_twice' as law, charge, participant, hour, amount from billed
    union all
    select 'right_payer', charge, participant, hour, amount from billed where is_recovery(charge)
    union all
    select 'billed_once', '', participant, hour, quantity
    from billed
    where charge in ('da_energy', 'rt_energy', 'unpaid_output', 'demand_reduction', 'emergency_energy',
        'emergency_sale', 'inadvertent_payback')
        or (charge in ('da_tuc', 'rt_tuc') and to_load)
)
select law, charge, participant, hour, sum(found) as found, sum(expected) as expected
from (
    select law, charge, participant, hour, 0 as found, amount as expected, slack from expected
    union all
    select law, charge, participant, hour, amount, 0, 0 from found
)
group by all
having abs(sum(found) - sum(expected)) > sum(slack) + 0.005;
