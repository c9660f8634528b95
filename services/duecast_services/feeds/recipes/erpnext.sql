-- ERPNext 15 or later, on MariaDB or PostgreSQL. It keeps its times in the site's time zone.
-- A document's docstatus is 0 for a draft, 1 once it is submitted, and 2 once it is cancelled.
WITH steps AS (
    -- The workstations of a type stand in for each other, so they are its machines.
    SELECT o.name, o.parent AS work_order, o.idx, o.time_in_mins, o.status,
           COALESCE(NULLIF(w.workstation_type, ''), NULLIF(o.workstation, ''), o.workstation_type) AS work_center
    FROM `tabWork Order Operation` o
    LEFT JOIN `tabWorkstation` w ON w.name = o.workstation
    WHERE o.parenttype = 'Work Order'
),
reports AS (
    -- A job card's list of employees is kept in the table of its time logs too.
    -- A card that was submitted with no time log ended when it was last changed.
    SELECT c.work_order, c.operation_id, c.docstatus, c.is_corrective_job_card AS corrective,
           COALESCE(NULLIF(w.workstation_type, ''), c.workstation) AS work_center,
           c.workstation AS machine,
           t.from_time AS started,
           CASE WHEN t.name IS NULL THEN c.modified ELSE t.to_time END AS ended
    FROM `tabJob Card` c
    LEFT JOIN `tabWorkstation` w ON w.name = c.workstation
    LEFT JOIN `tabJob Card Time Log` t
        ON t.parent = c.name AND t.parentfield = 'time_logs' AND t.from_time IS NOT NULL
    WHERE t.name IS NOT NULL OR c.docstatus = 1
),
order_lines AS (
    -- The routing, with the work on each step.
    SELECT s.work_order, s.idx AS operation, s.work_center, r.machine, s.time_in_mins AS planned_minutes,
           CASE
               WHEN s.status = 'Completed' THEN 'completed'
               WHEN r.operation_id IS NOT NULL THEN 'in progress'
               ELSE 'not started'
           END AS status,
           r.started, r.ended, 'no' AS rework, 'no' AS reversed
    FROM steps s
    LEFT JOIN reports r ON r.operation_id = s.name AND r.corrective = 0 AND r.docstatus < 2
    UNION ALL
    -- A corrective job card is rework.
    SELECT r.work_order, NULL, r.work_center, r.machine, NULL,
           CASE WHEN r.docstatus = 1 THEN 'completed' ELSE 'in progress' END,
           r.started, r.ended, 'yes', 'no'
    FROM reports r
    WHERE r.corrective = 1 AND r.docstatus < 2
    UNION ALL
    -- A cancelled job card takes back its time logs, but for those that its amendment repeats.
    SELECT r.work_order, s.idx, COALESCE(s.work_center, r.work_center), r.machine, NULL, 'completed',
           r.started, r.ended, CASE WHEN r.corrective = 1 THEN 'yes' ELSE 'no' END, 'yes'
    FROM reports r
    LEFT JOIN steps s ON s.name = r.operation_id AND r.corrective = 0
    WHERE r.docstatus = 2 AND NOT EXISTS (
        SELECT 1 FROM reports kept
        WHERE kept.work_order = r.work_order AND kept.operation_id = r.operation_id
            AND kept.started = r.started AND kept.docstatus < 2
    )
)
SELECT o.name AS job,
       o.creation AS order_date,
       o.expected_delivery_date AS due,
       o.production_item AS part,
       o.qty AS quantity,
       CASE
           WHEN o.docstatus = 2 OR (o.status = 'Closed' AND o.produced_qty = 0) THEN 'cancelled'
           WHEN o.status IN ('Completed', 'Closed') THEN 'completed'
           WHEN o.status = 'Stopped' THEN 'on hold'
           WHEN o.status = 'In Process' THEN 'in progress'
           ELSE 'not started'  -- Submitted, Not Started, Stock Reserved or Stock Partially Reserved
       END AS order_status,
       l.operation, l.work_center, l.machine, l.planned_minutes, l.status, l.started, l.ended, l.rework, l.reversed
FROM `tabWork Order` o
JOIN order_lines l ON l.work_order = o.name
WHERE o.docstatus > 0
