-- ST-7; ASM 4.7.2, 4.7.3: the bid less the LBMP, from the RTD base point toward the AGC one.
-- Only if: from units where regulating and instruction_mw <> ramped_mw

create view reference_rows as select *, generator as subject from da_reference_levels;

insert into lines
with moved as (
    select units.*, steps, energy_price as reference_price, instruction_mw > ramped_mw as going_up,
        if(going_up, clamp(output_mw, ramped_mw, instruction_mw), clamp(output_mw, instruction_mw, ramped_mw))
            as reached_mw
    from units
    join offers on offers.rowid = offer_id
    left join in_force('reference_rows') reference on reference.generator = units.generator
        and hour_of(reference.from_s) = units.hour and reference.from_s <= at_s and at_s < reference.until_s
    where regulating
), limited as (
    select *, [
        {low_mw: step.low_mw, high_mw: step.high_mw, price: case
            when going_up and step.price > lbmp
                then least(step.price, reference_price + tariff('settlement.reference_margin'))
            when not going_up and step.price < lbmp
                then greatest(step.price, reference_price - tariff('settlement.reference_margin'))
            else step.price
        end}
        for step in steps
    ] as bid
    from moved
    where abs(reached_mw - ramped_mw) > 1e-9
)
select 'regulation_adjustment', participant, generator, 'rt', at_s, (reached_mw - ramped_mw) * hours,
    area(bid, ramped_mw, reached_mw) / (reached_mw - ramped_mw) - lbmp, null
from limited;
