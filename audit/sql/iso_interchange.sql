-- RT-14; ASM 2.2.1, 5.2: the ISO's emergency sales at the agreed price, and its paybacks in kind.
-- Only with rows in: input_iso_interchange

create view agreed_rows as
select [proxy, kind] as subject, interval_start, price from input_iso_interchange;

insert into lines
select if(kind = 'emergency_sale', kind, 'inadvertent_payback'), participant, resource, market, at_s,
    mw * hours, if(kind = 'emergency_sale', price, 0), 0
from metered
join periods using (at_s)
join in_force('agreed_rows') on subject = [location, kind] and at_s // 300 * 300 between from_s and until_s - 1
where market = 'rt';
