-- What the day leaves for the next: each term of `closing_conduct`, for the units that depart.
-- Only if: from units where departs

insert into faults
with trailed as (
    select generator, shortfall_limit(list(shortfall_step(at_s, end_s, instruction_mw, uol_mw) order by at_s),
        any_value(shortfall_limit_mw)) as limit_mw
    from conduct
    left join opening_conduct using (generator)
    group by generator
), dearer as (
    select generator, min(mw + pace * (getvariable('day')['length_s'] - from_s)) as path_mw
    from (
        select generator, end_s as from_s, dearer_above_mw as mw from margins
        union all
        select generator, 0, willing_mw from opening_conduct
    )
    join fleet using (generator)
    group by generator
), terms as (
    select generator, hour, unnest([
        {term: 'regained_mw', stored: stored.regained_mw, again: last.regained_mw},
        {term: 'forced_mw', stored: stored.forced_mw, again: left_mw},
        {term: 'willing_mw', stored: least(willing_mw, last.regained_mw), again: least(path_mw, last.regained_mw)},
        {term: 'shortfall_limit_mw', stored: shortfall_limit_mw, again: limit_mw},
        {term: 'last_reason', stored: (stored.last_reason is not distinct from last.last_reason)::int, again: 1},
        {term: 'changed_at', stored: coalesce(second_of(changed_at), end_s), again: coalesce(changed_s, end_s)},
        {term: 'out_until', stored: greatest(second_of(out_until), end_s - 3600),
            again: greatest(out_until_s, end_s - 3600)},
        {term: 'pickup_intervals', stored: pickup_intervals, again: positive(grace)}
    ], recursive := true)
    from conduct last
    join closing_conduct stored using (generator)
    join trailed using (generator)
    left join dearer using (generator)
    where end_s = getvariable('day')['length_s']
)
select 'left_twice', term, generator, hour, stored, again
from terms
where not coalesce(abs(stored - again) <= 0.001, false);
