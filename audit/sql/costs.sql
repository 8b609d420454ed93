-- ST-11, ST-12, ST-13: each cost that is to be recovered, and the use that it is shared by.
-- There are two books: this settlement's own costs, and those that the ledger says were paid.

create macro is_recovery(charge) as charge in ('reserve_charge', 'regulation_charge', 'net_congestion_rent',
    'loss_residual', 'congestion_residual', 'local_uplift_charge', 'forecast_uplift_charge', 'uplift_charge',
    'unallocated');

create macro recovered_by(charge) as case
    when charge in ('da_reserve', 'rt_reserve') then 'reserve_charge'
    when charge in ('da_regulation', 'rt_regulation', 'regulation_movement', 'regulation_adjustment',
        'under_generation', 'performance_charge') then 'regulation_charge'
    when charge in ('da_bpcg', 'rt_bpcg', 'pickup_bpcg', 'aborted_start', 'damap', 'import_guarantee',
        'reduction_incentive', 'demand_response') then 'uplift_charge'
    when charge = 'tcc_payment' then 'net_congestion_rent'
    -- Voltage support is recovered by the month, and self-supply costs nothing.
    when charge not in ('voltage_loc', 'self_supply') then 'loss_residual'
end;

create table billed as
select charge, participant, resource, hour_of(second_of(interval_start)) as hour,
    product is not distinct from 'load' as to_load, sum(quantity) as quantity, sum(amount) as amount,
    coalesce(sum(ledger.quantity * congestion_rate), 0) as congestion,
    coalesce(sum(0.005) filter (congestion_rate <> 0), 0) as congestion_slack
from ledger
where participant not like 'ISO:%' or participant = 'ISO:unallocated'
group by all;

-- `slack` is the most that rounding can move an amount.
create table paid as
with own as (
    select charge, participant, resource, hour_of(at_s) as hour, sum(quantity * rate) as amount,
        sum(rounding(quantity, rate)) as slack, coalesce(sum(quantity * congestion_rate), 0) as congestion,
        coalesce(sum(rounding(quantity, congestion_rate)) filter (congestion_rate <> 0), 0) as congestion_slack
    from lines
    where quantity <> 0
    group by all
), revenue as (
    -- A guarantee is net of revenue that was itself rounded.
    select resource, sum(slack) filter (charge in ('da_energy', 'da_reserve', 'da_regulation')) as da_slack,
        sum(slack) filter (charge = 'regulation_adjustment') as rt_slack
    from own
    group by all
)
select 'second' as book, charge, participant, resource, hour, amount, slack + case
        when charge = 'da_bpcg' then 0.02 + coalesce(da_slack, 0)
        when charge in ('rt_bpcg', 'pickup_bpcg') then 0.01 + coalesce(rt_slack, 0)
        when charge = 'damap' then 0.005
        else 0
    end as slack, congestion, congestion_slack
from own
left join revenue using (resource)
union all
select 'ledger', charge, participant, resource, hour, amount, 0, congestion, congestion_slack
from billed
where not is_recovery(charge);

-- A cost with no hour is the day's. `pool` keeps apart costs that have different payers.
create table costs as
select book, recovery, '' as pool, if(recovery in ('uplift_charge', 'net_congestion_rent'), null, hour) as hour,
    sum(cost) as cost, sum(slack) as slack
from (
    select book, recovered_by(charge) as recovery, hour, amount - congestion as cost,
        slack + congestion_slack as slack
    from paid
    union all
    select book, if(charge like 'rt%', 'congestion_residual', 'net_congestion_rent'), hour,
        congestion, congestion_slack
    from paid
    where congestion_slack > 0
)
where recovery is not null
group by all;

create table withdrawals as
select participant, kind, location, hour, sum(positive(-mw) * hours) as mwh
from metered
join periods using (at_s)
where market = 'rt' and kind in ('load', 'export', 'wheel_out')
group by all
having mwh >= 5e-7;

-- ASM 4.12, 6.10, 2.2: regulation is load's, reserves are also exports', and the rest also wheels'.
create table payers as
select recovery, '' as pool, hour, participant, sum(mwh) as weight
from (
    select *, unnest(['loss_residual', 'congestion_residual', 'uplift_charge'] || case kind
        when 'load' then ['reserve_charge', 'regulation_charge']
        when 'export' then ['reserve_charge']
        else []
    end) as recovery
    from withdrawals
)
group by grouping sets ((recovery, participant, hour), (recovery, participant))
union all
select 'net_congestion_rent', '', null, participant, share from input_transmission_owners where share > 0;
