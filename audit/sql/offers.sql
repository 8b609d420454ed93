-- The offers that each market ran on, after derates and mitigation.

-- The area under an offer's steps between two outputs, in $/h; negative going down.
create macro area(steps, from_mw, to_mw) as coalesce(list_sum([
    step.price * (clamp(to_mw, step.low_mw, step.high_mw) - clamp(from_mw, step.low_mw, step.high_mw))
    for step in steps
]), 0);

-- $/h as bid: minimum generation, pro rata below it, plus the steps. A store's curve runs through zero.
create macro cost(offer, mw) as coalesce(
    offer.min_gen_cost * if(offer.min_gen_mw > 0, clamp(mw / offer.min_gen_mw, 0, 1), 1)
    + area(offer.steps, if(offer.min_gen_cost = 0, positive(offer.min_gen_mw), offer.min_gen_mw), mw),
    0
);

create macro bid_for(offer, product) as case product
    when 'regulation' then offer.regulation_price
    when 'spin' then offer.spin_price
    when 'nonsync' then offer.nonsync_price
    else offer.thirty_price
end;

-- A row holds until the next one in its hour.
create table offers as
with listed as (
    select *, [mw_1, mw_2, mw_3, mw_4, mw_5, mw_6, mw_7, mw_8, mw_9, mw_10, mw_11] as ends_mw,
        [price_1, price_2, price_3, price_4, price_5, price_6, price_7, price_8, price_9, price_10, price_11]
            as step_prices
    from (select 'da' as market, * from da_offers union all select 'rt', * from rt_offers)
    join (select generator, fixed_block from input_generators) using (generator)
)
select market, generator, second_of(interval_start) as from_s, hour_of(from_s) as hour,
    positive(uol_mw) as uol_mw, greatest(uol_mw, list_max(ends_mw)) as top_mw, regulation_mw,
    mode like 'self%' as self_committed, mode like '%flexible' as flexible,
    case mode
        when 'self_fixed' then self_mw
        when 'self_flexible' then greatest(self_mw, min_gen_mw)
        else min_gen_mw
    end as least_mw,
    case
        when mode = 'self_fixed' then self_mw
        when mode = 'iso_fixed' and self_mw is not null and not fixed_block then clamp(self_mw, min_gen_mw, uol_mw)
    end as fixed_mw,
    positive(coalesce(fixed_mw, greatest(min_gen_mw, list_max(ends_mw)))) as most_mw,
    min_gen_mw, min_gen_cost, regulation_price, spin_price, nonsync_price, thirty_price,
    coalesce(movement_price, 0) as movement_price,
    [
        {low_mw: greatest(min_gen_mw, if(n > 1, ends_mw[n - 1], null)),
         high_mw: greatest(min_gen_mw, ends_mw[n]), price: step_prices[n]}
        for n in range(1, list_count(ends_mw) + 1)
    ] as steps
from listed;

create table offer_times as
select rowid as offer_id, generator, hour, from_s, uol_mw, fixed_mw, flexible,
    lead(from_s, 1, (hour + 1) * 3600) over (partition by generator, hour order by from_s) as until_s
from offers
where market = 'rt';
