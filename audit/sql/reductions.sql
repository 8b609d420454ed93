-- ST-4; MST 4.2.6: the provider's incentive. Time with no verified figure counts as scheduled.
-- Only with rows in: da_demand_reductions

create view verified_rows as select *, bid as subject from input_verified_reductions;

insert into lines
select 'reduction_incentive', participant, scheduled.bid, market, at_s,
    scheduled.mw + least(0, coalesce(sum((verified.mw - scheduled.mw) * (until_s - from_s) / 3600), 0)),
    lbmp, null
from da_demand_reductions scheduled
join prices on market = 'da' and location_type = 'bus' and location = bus
    and at_s = second_of(scheduled.interval_start)
left join in_force('verified_rows') verified
    on verified.bid = scheduled.bid and hour_of(from_s) = hour_of(at_s)
group by participant, scheduled.bid, scheduled.mw, market, at_s, lbmp;
