-- Where a name is priced. One that is several things is the first of these.
-- Only with rows in: da_transactions, rt_transactions, input_tccs

create view places as
select distinct on (name) * exclude (precedence)
from (
    select proxy as name, 'proxy' as what, 'proxy' as location_type, proxy as location,
        null as owner, 1 as precedence
    from input_proxies
    union all select hub, 'hub', 'zone', zone, null, 2 from input_hubs
    union all select generator, 'generator', 'bus', bus, participant, 3 from input_generators
    union all select zone, 'zone', 'zone', zone, null, 4 from input_buses
    union all select bus, 'bus', 'bus', bus, null, 5 from input_buses
)
order by name, precedence;
