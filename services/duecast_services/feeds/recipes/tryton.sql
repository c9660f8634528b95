-- Tryton 8.2 with the module production_work, on PostgreSQL. It keeps its times in UTC.
WITH steps AS (
    -- The work centers of a category stand in for each other, so they are its machines.
    SELECT w.id, w.production,
           ROW_NUMBER() OVER (PARTITION BY w.production ORDER BY w.sequence NULLS FIRST, w.id) AS operation,
           COALESCE(category.name, center.name, wanted.name, task.name) AS work_center,
           center.name AS machine,
           CASE
               WHEN w.state IN ('finished', 'done') THEN 'completed'
               WHEN w.state = 'running' THEN 'in progress'
               WHEN w.id IN (SELECT work FROM production_work_cycle WHERE state = 'done') THEN 'in progress'
               ELSE 'not started'
           END AS status
    FROM production_work w
    JOIN production_routing_operation task ON task.id = w.operation
    LEFT JOIN production_work_center_category wanted ON wanted.id = task.work_center_category
    LEFT JOIN production_work_center center ON center.id = w.work_center
    LEFT JOIN production_work_center_category category ON category.id = center.category
),
cycles AS (
    SELECT work, state, duration, create_date, COALESCE(write_date, create_date) AS written
    FROM production_work_cycle
),
lines AS (
    -- A cycle has no times of its own. It was last written when it was done, and began its duration earlier.
    SELECT s.production, s.operation, s.work_center, s.machine, s.status,
           CASE WHEN c.state = 'done' THEN c.written - c.duration ELSE c.create_date END AS started,
           CASE WHEN c.state = 'done' THEN c.written END AS ended,
           'no' AS reversed
    FROM steps s
    LEFT JOIN cycles c ON c.work = s.id AND c.state IN ('running', 'done')
    UNION ALL
    -- A cancelled cycle takes back its start.
    SELECT s.production, s.operation, s.work_center, s.machine, 'in progress', c.create_date, NULL, 'yes'
    FROM steps s
    JOIN cycles c ON c.work = s.id AND c.state = 'cancelled'
)
SELECT p.number AS job,
       CAST(p.create_date AS text) || '+00:00' AS order_date,
       p.planned_date AS due,
       COALESCE(NULLIF(product.code, ''), template.name) AS part,
       p.quantity AS quantity,
       CASE
           WHEN p.state = 'cancelled' OR l.production IS NULL THEN 'cancelled'
           WHEN p.state = 'done' THEN 'completed'
           WHEN p.state = 'running' THEN 'in progress'
           WHEN p.state IN ('waiting', 'assigned') THEN 'not started'
           ELSE 'on hold'
       END AS order_status,
       l.operation AS operation,
       -- Cancelling a production, or making it a draft again, deletes the works that have not begun.
       -- If none is left, one reversed row says so, with a work center that the feed knows to be none.
       COALESCE(l.work_center, 'no work') AS work_center,
       l.machine AS machine,
       l.status AS status,
       CAST(l.started AS text) || '+00:00' AS started,
       CAST(l.ended AS text) || '+00:00' AS ended,
       COALESCE(l.reversed, 'yes') AS reversed
FROM production p
LEFT JOIN lines l ON l.production = p.id
LEFT JOIN product_product product ON product.id = p.product
LEFT JOIN product_template template ON template.id = product.template
WHERE p.number IS NOT NULL  -- It gets its number when it first leaves the draft.
