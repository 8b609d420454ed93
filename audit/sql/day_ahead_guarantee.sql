-- ST-9; ASM 4.5.2, 6.6.2: the day-ahead formula of docs/guarantees.md.

create table day_ahead_losses as
with scheduled as (
    select resource as generator, participant, hour_of(at_s) as hour, startup_cost, self_committed,
        sum(started::int) over (partition by resource order by at_s) as run,
        startup_cost + if(committed, cost(offers, energy_mw), 0)
        + schedules.regulation_mw * coalesce(regulation_price, 0) + spin_mw * coalesce(spin_price, 0)
        + nonsync_mw * coalesce(nonsync_price, 0) + thirty_mw * coalesce(thirty_price, 0) as bid_cost,
        energy_mw * lbmp as on_energy
    from schedules
    join prices using (market, at_s, location_type, location)
    left join offers on offers.market = 'da' and offers.generator = resource and offers.from_s = at_s
    where schedules.market = 'da' and kind = 'generator'
), revenue as (
    select resource as generator, hour_of(at_s) as hour, sum(quantity * rate) as on_services
    from lines
    where charge in ('da_reserve', 'da_regulation')
    group by all
)
select generator, participant, hour, if(self_committed, 0, bid_cost) as bid_cost,
    if(self_committed, 0, bid_cost - on_energy - coalesce(on_services, 0) - coalesce(own_loss, 0)
        - if(not bool_or(ever_able) over (partition by generator, run)
            or getvariable('open_from_actual') and hour = 0
            and generator in (select generator from units where at_s = 0 and on_line and not started),
            startup_cost, 0)) as loss
from scheduled
left join revenue using (generator, hour)
left join failures using (generator, hour);

insert into lines
select 'da_bpcg', participant, generator, 'da', 0, 1, positive(sum(loss)), null
from day_ahead_losses
group by all;
