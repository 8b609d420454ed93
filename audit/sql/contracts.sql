-- ST-3; J II.2.2, III.4: transactions with two named ends. A wheel settles as its two legs of energy.
-- Only with rows in: da_transactions, rt_transactions

-- Day-ahead, a non-firm transaction is only advisory.
create view contracts as
select market, second_of(interval_start) as at_s, transaction, participant as customer, firm,
    bid_mw, mw, source, origin.what as source_is, coalesce(origin.owner, participant) as seller,
    origin.location_type as source_type, origin.location as source_at,
    -- The point of delivery of load is its zone.
    if(load_bus.zone is null, destination.location_type, 'zone') as sink_type,
    coalesce(load_bus.zone, destination.location) as sink_at,
    destination.what not in ('proxy', 'hub') as to_load
from (
    select 'da' as market, * from da_transactions where firm
    union all
    select 'rt', * from rt_transactions
)
join places origin on origin.name = source
join places destination on destination.name = sink
left join input_buses load_bus on destination.location_type = 'bus' and load_bus.bus = destination.location
where kind <> 'wheel';

-- A generator supplies its contracts as far as it is dispatched, pro rata; the rest is replaced.
create table contract_flows as
with asked as (
    select contracts.*,
        case
            when to_load and contracts.market = 'da' then coalesce(-served.energy_mw, 0)
            -- The ISO does not reduce firm service to load.
            when to_load and firm then bid_mw
            else mw
        end as asked_mw,
        -- An exempt generator's contracts follow its output, unless it holds regulation or reserves.
        source_is = 'generator' and coalesce(exempt, false) and not exceeds(
            dispatched.regulation_mw + dispatched.spin_mw + dispatched.nonsync_mw + dispatched.thirty_mw, 0
        ) as follows_output,
        positive(if(follows_output, output_mw, dispatched.energy_mw)) as dispatched_mw
    from contracts
    left join schedules served on served.kind = 'bilateral' and served.resource = transaction
        and served.market = contracts.market and served.at_s = contracts.at_s
    left join schedules dispatched on dispatched.kind = 'generator' and dispatched.resource = source
        and dispatched.market = contracts.market and dispatched.at_s = contracts.at_s
    left join units on contracts.market = 'rt' and generator = source and units.at_s = contracts.at_s
), shared as (
    select *, if(all_asked_mw > 0, dispatched_mw * asked_mw / all_asked_mw, 0) as share_mw
    from (select *, sum(asked_mw) over (partition by market, at_s, source) as all_asked_mw from asked)
)
select *, if(follows_output and to_load, least(asked_mw, share_mw), asked_mw) as flow_mw,
    case source_is
        when 'generator' then least(flow_mw, share_mw)
        when 'proxy' then least(flow_mw, mw)
        else flow_mw
    end as supplied_mw
from shared;

insert into deliveries
select customer, market, at_s, sink_type, sink_at, flow_mw from contract_flows where to_load;

-- Day-ahead settles the schedule, and real time the change from it.
create table contract_positions as
with positions as (
    select periods.market, periods.at_s, transaction, customer, seller, to_load,
        source_type, source_at, sink_type, sink_at,
        sum(if(flows.market = periods.market, hours, -hours) * flow_mw) as flow_mwh,
        sum(if(flows.market = periods.market, hours, -hours) * supplied_mw) as supplied_mwh
    from contract_flows flows
    join periods on hour = hour_of(flows.at_s)
        and (flows.market = 'da' or (periods.market = 'rt' and periods.at_s = flows.at_s))
    group by all
)
select positions.*, origin.lbmp as source_lbmp, origin.congestion as source_congestion,
    destination.lbmp as sink_lbmp, destination.congestion as sink_congestion
from positions
join prices origin on origin.market = positions.market and origin.at_s = positions.at_s
    and origin.location_type = source_type and origin.location = source_at
join prices destination on destination.market = positions.market and destination.at_s = positions.at_s
    and destination.location_type = sink_type and destination.location = sink_at;

insert into lines
select market || '_tuc', customer, transaction, market, at_s, -flow_mwh,
    sink_lbmp - source_lbmp, sink_congestion - source_congestion
from contract_positions;

insert into lines
select market || '_bilateral', seller, transaction, market, at_s, -supplied_mwh, source_lbmp, source_congestion
from contract_positions
union all
select market || '_bilateral', customer, transaction, market, at_s, flow_mwh, sink_lbmp, sink_congestion
from contract_positions
where not to_load;

insert into lines
select market || '_replacement', customer, transaction, market, at_s, supplied_mwh - flow_mwh,
    source_lbmp, source_congestion
from contract_positions;

insert into lines
select 'import_guarantee', participant, transaction, 'rt', at_s, curtailed_mw * seconds / 3600,
    positive(lbmp - positive(price)), null
from rt_transactions
join prices on market = 'rt' and location_type = 'proxy' and location = source
    and at_s = second_of(interval_start)
where kind = 'import' and firm and curtailed_mw > 0;
