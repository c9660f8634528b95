-- Odoo 16 or later with work orders turned on, on PostgreSQL. It keeps its times in UTC.
WITH steps AS (
    SELECT w.id, w.production_id, w.workcenter_id, w.state, w.duration_expected, w.date_finished,
           -- Older versions have no column `sequence`, and make the work orders in their routing's order.
           ROW_NUMBER() OVER (
               PARTITION BY w.production_id ORDER BY CAST(to_jsonb(w) ->> 'sequence' AS integer), w.id
           ) AS operation
    FROM mrp_workorder w
),
timers AS (
    -- Losses of availability and quality are the times in which a work center was blocked.
    SELECT t.id, t.workorder_id, t.date_start, t.date_end
    FROM mrp_workcenter_productivity t
    JOIN mrp_workcenter_productivity_loss loss ON loss.id = t.loss_id
    LEFT JOIN mrp_workcenter_productivity_loss_type kind ON kind.id = loss.loss_id
    WHERE COALESCE(kind.loss_type, 'productive') IN ('productive', 'performance')
)
SELECT -- The first backorder renames MO/7 to MO/7-001, which is still the same order.
       CASE WHEN p.backorder_sequence = 1 THEN regexp_replace(p.name, '-0+1$', '') ELSE p.name END AS job,
       CAST(p.create_date AS text) || '+00:00' AS order_date,
       CAST(p.date_deadline AS text) || '+00:00' AS due,
       COALESCE(NULLIF(product.default_code, ''), template.name ->> 'en_US') AS part,
       p.product_qty AS quantity,
       CASE
           WHEN p.state = 'cancel' THEN 'cancelled'
           WHEN p.state = 'done' THEN 'completed'
           WHEN p.state = 'to_close' AND BOOL_AND(s.state IN ('done', 'cancel')) OVER (PARTITION BY p.id)
               THEN 'completed'
           WHEN p.state = 'confirmed' THEN 'not started'
           ELSE 'in progress'
       END AS order_status,
       s.operation AS operation,
       center.name AS work_center,
       s.duration_expected AS planned_minutes,
       CASE
           WHEN s.state = 'cancel' AND t.id IS NULL THEN 'cancelled'
           WHEN s.state IN ('done', 'cancel') THEN 'completed'  -- Time that was worked stays.
           WHEN s.state = 'progress' OR t.id IS NOT NULL THEN 'in progress'
           ELSE 'not started'  -- pending, waiting, blocked or ready
       END AS status,
       CAST(t.date_start AS text) || '+00:00' AS started,
       -- A work order's own dates are its plan, but for the end of one that is done.
       CAST(CASE WHEN t.id IS NULL AND s.state = 'done' THEN s.date_finished ELSE t.date_end END AS text)
           || '+00:00' AS ended
FROM mrp_production p
JOIN steps s ON s.production_id = p.id
JOIN mrp_workcenter center ON center.id = s.workcenter_id
JOIN product_product product ON product.id = p.product_id
JOIN product_template template ON template.id = product.product_tmpl_id
LEFT JOIN timers t ON t.workorder_id = s.id
WHERE p.state <> 'draft'
