-- ST-3; J III.4; ASM 5.1: a customer that takes no service under the Services Tariff.
-- Only with rows in: input_participants

create view transmission_only as select participant from input_participants where not services_tariff;

create macro premium(lbmp) as
    greatest(tariff('settlement.imbalance_ratio') * lbmp, tariff('settlement.imbalance_price')) - lbmp;

insert into lines
select 'imbalance_charge', participant, resource, market, at_s, quantity, premium(rate), null
from lines
semi join transmission_only using (participant)
where charge in ('da_replacement', 'rt_replacement') and quantity < 0;

create view zone_imbalances as
select participant, at_s, location as zone, sum(long_mw) as long_mw, sum(delivered_mw) as delivered_mw
from (
    select participant, at_s, location, mw as long_mw, 0 as delivered_mw
    from deviations
    where kind = 'load'
    union all
    select participant, at_s, location, 0, mw from deliveries where market = 'rt'
)
semi join transmission_only using (participant)
group by all;

-- Short, it pays the premium. Long, it is not paid for what its contracts delivered.
insert into lines
select 'imbalance_charge', participant, zone, market, at_s,
    if(long_mw < 0, long_mw, -least(long_mw, delivered_mw)) * hours,
    if(long_mw < 0, premium(lbmp), positive(lbmp)), null
from zone_imbalances
join prices using (at_s)
join periods using (market, at_s)
where market = 'rt' and location_type = 'zone' and location = zone;
