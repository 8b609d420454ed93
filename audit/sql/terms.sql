-- What every subject uses: the clock, prices, places, and the lines that the subjects add to.
-- Times are seconds from the start of the day. MW are positive when supplied.

create macro tariff(name) as getvariable('tariff')[name];
create macro second_of(moment) as epoch_us(moment) // 1000000 - getvariable('day')['start_s'];
create macro hour_of(at_s) as at_s // 3600;
create macro positive(x) as greatest(x, 0);
create macro clamp(x, low, high) as least(greatest(x, low), high);
create macro exceeds(mw, other_mw) as mw > other_mw + 0.001;

-- The times for which each row of a table holds, for each `subject` of it. A row with no time stands
-- for every hour. A timed row replaces it until the next one in its hour, or to the hour's end.
create macro in_force(timed_rows) as table
from (
    select *, coalesce(lead(from_s) over later, (hour_of(from_s) + 1) * 3600) as until_s
    from (
        select *, unnest(if(interval_start is null,
            range(0, getvariable('day')['length_s'], 3600), [second_of(interval_start)])) as from_s
        from query_table(timed_rows)
    )
    window later as (partition by subject, hour_of(from_s) order by from_s, interval_start nulls first)
)
-- In `qualify`, the name would bind to the `until_s` of a table that the caller joined before.
where until_s > from_s;

-- Day-ahead hours and real-time intervals.
create table periods as
select market, second_of(interval_start) as at_s, at_s + seconds as end_s, hour_of(at_s) as hour,
    seconds / 3600 as hours
from (
    select 'da' as market, interval_start, seconds from da_balance
    union all
    select 'rt', interval_start, seconds from rt_balance
);

create table prices as
select 'da' as market, second_of(interval_start) as at_s, location_type, location, lbmp, congestion
from da_prices
union all
select 'rt', second_of(interval_start), location_type, location, lbmp, congestion from rt_prices;

create table schedules as
select market, second_of(interval_start) as at_s, * exclude (market, interval_start, seconds, state, bid_cost)
from (select 'da' as market, * from da_schedules union all select 'rt', * from rt_schedules);

-- A line is paid `quantity` x `rate`. `congestion_rate` is that part of an energy line's rate.
create table lines (
    charge varchar, participant varchar, resource varchar, market varchar, at_s bigint,
    quantity double, rate double, congestion_rate double
);

-- The most that rounding moves a line: six places in each factor, and then half a cent.
create macro rounding(quantity, rate) as
    least(0.005, 2 * abs(quantity * rate)) + 1e-6 * (abs(quantity) + abs(rate));

-- What a revenue meter adds to the telemetry. A generator's has no participant.
create table corrections (resource varchar, participant varchar, at_s bigint, mw double);

-- MW that a contract delivers to load. They pay the usage charge in place of the LBMP.
create table deliveries (
    participant varchar, market varchar, at_s bigint, location_type varchar, location varchar, mw double
);

-- A generator's output that the ISO gave up for reactive power.
create table backed_down (generator varchar, at_s bigint, original_mw double, covered_h double);

-- Regulation and reserves in each interval: the day-ahead award, and what real time held.
create table services (
    generator varchar, at_s bigint, product varchar, award_mw double, held_mw double, price double
);

-- For a committed hour: whether the unit could give anything, and its loss on what it could not.
create table failures (generator varchar, hour bigint, ever_able boolean, own_loss double);
