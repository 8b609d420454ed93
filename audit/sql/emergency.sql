-- RT-14; ASM 2.2.1: emergency energy, at the price that held as its five minutes began.
-- Only with rows in: input_emergency_supply

create view emergency_rows as
select proxy as subject, interval_start, price from input_emergency_supply;

insert into lines
select 'emergency_energy', participant, resource, market, at_s, mw * hours, price, 0
from metered
join periods using (at_s)
join in_force('emergency_rows') on subject = location and at_s // 300 * 300 between from_s and until_s - 1
where market = 'rt' and kind = 'emergency';
