-- ST-9; M11 8.1: a long start that is called off is paid for the share that had run.
-- Only with rows in: long_lead_starts

insert into lines
select 'aborted_start', participant, generator, 'da', 0, share_done, startup_cost, null
from long_lead_starts
join input_generators using (generator)
where status = 'aborted';
