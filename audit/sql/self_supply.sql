-- ST-11; ASM 6.9: a generator's reserve and regulation revenue moves to the customer that it supplies.
-- Only with rows in: input_self_supply

insert into lines
select 'self_supply', unnest([lines.participant, customer.participant]), resource, market, at_s,
    unnest([-quantity, quantity]), rate, null
from lines
join input_self_supply customer on generator = resource
where charge in ('da_reserve', 'rt_reserve', 'da_regulation', 'rt_regulation');
