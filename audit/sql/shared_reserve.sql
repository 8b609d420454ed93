-- RT-14; M11 8.3; ASM 5.2: a neighbour's reserve, once activated, is owed back in kind.
-- Only if: from metered where kind = 'shared_reserve'

insert into lines
select 'inadvertent_payback', participant, resource, market, at_s, mw * hours, 0, 0
from metered
join periods using (at_s)
where market = 'rt' and kind = 'shared_reserve';
