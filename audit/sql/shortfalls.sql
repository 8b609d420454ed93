-- ST-8; ASM 4.9, 4.11: the regulation price on output that is off its instruction.
-- Only if: from units where output_mw <> instruction_mw or deviation_mw > 0

-- ASM 4.11.3: an exempt unit loses its exemption by bidding flexible, but wind and sun keep theirs.
-- So is a unit at its whole limit, or in manual mode. One that claims a class goes by that claim alone.
create table shortfalls as
with claims as (
    select generator, sum(mw) over (partition by category order by position, generator) - 1e-5 <= case category
        when 'steam' then tariff('exemptions.steam_mw')
        when 'new_intermittent' then tariff('exemptions.new_intermittent_mw')
        else 'infinity'::double
    end as is_granted
    from input_exemptions
)
select generator, participant, at_s, hours, regulating, output_mw, instruction_mw, deviation_mw,
    instruction_mw - output_mw as short_mw,
    abs(short_mw) > tariff('settlement.shortfall_tolerance') * uol_mw + 1e-5 as past_tolerance, price
from units
anti join backed_down using (generator, at_s)
left join claims using (generator)
join rt_reserve_prices on region = 'NYCA' and product = 'regulation' and second_of(interval_start) = at_s
where (short_mw <> 0 or deviation_mw > 0) and price <> 0 and not is_manual
    and if(is_granted is null, not intermittent and (flexible or not exempt), flexible or not is_granted)
    and not (short_mw > 0 and output_mw >= uol_mw - 1e-5);

-- ASM 4.11.1: the whole shortfall, once output is under a limit that trails a rising instruction.
insert into lines
with suspects as (
    from shortfalls
    where not tariff('settlement.performance_charges')
        and not regulating and past_tolerance and short_mw > 0 and instruction_mw > 0
), history as (
    select generator, list(shortfall_step(at_s, end_s, instruction_mw, uol_mw) order by at_s) as limits
    from units
    semi join suspects using (generator)
    group by generator
)
select 'under_generation', participant, generator, 'rt', at_s, -short_mw * hours, price, null
from suspects
join history using (generator)
left join opening_conduct using (generator)
where output_mw + 1e-5 < shortfall_limit([l for l in limits if l.at_s <= at_s], shortfall_limit_mw);

-- ASM 4.9, 4.11.2
insert into lines
select 'performance_charge', participant, generator, 'rt', at_s,
    -coalesce(deviation_mw, abs(short_mw)) * hours, price, null
from shortfalls
where tariff('settlement.performance_charges') and (regulating or past_tolerance);
