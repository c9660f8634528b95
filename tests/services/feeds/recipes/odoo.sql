-- The columns that the recipe reads, with synthetic rows.
CREATE TABLE product_template (id int, name jsonb);
CREATE TABLE product_product (id int, product_tmpl_id int, default_code varchar);
CREATE TABLE mrp_workcenter (id int, name varchar);
CREATE TABLE mrp_workcenter_productivity_loss_type (id int, loss_type varchar);
CREATE TABLE mrp_workcenter_productivity_loss (id int, loss_id int);
CREATE TABLE mrp_production (id int, name varchar, state varchar, backorder_sequence int, product_id int,
    product_qty numeric, create_date timestamp, date_deadline timestamp);
CREATE TABLE mrp_workorder (id int, production_id int, workcenter_id int, state varchar,
    duration_expected numeric, date_start timestamp, date_finished timestamp);
CREATE TABLE mrp_workcenter_productivity (
    id int, workorder_id int, loss_id int, date_start timestamp, date_end timestamp);

INSERT INTO product_template VALUES (1, '{"en_US": "Shaft", "it_IT": "Albero"}');
INSERT INTO product_product VALUES (1, 1, NULL), (2, 1, 'SH-2');
INSERT INTO mrp_workcenter VALUES (1, 'Saw'), (2, 'Lathe'), (3, 'Pack');
INSERT INTO mrp_workcenter_productivity_loss_type VALUES (1, 'productive'), (2, 'performance'), (3, 'availability');
INSERT INTO mrp_workcenter_productivity_loss VALUES (7, 1), (8, 2), (9, 3);
INSERT INTO mrp_production VALUES (1, 'MO/1', 'progress', 0, 1, 5, '2025-03-03 07:00', '2025-03-20 15:00'),
    (2, 'MO/2', 'confirmed', 0, 2, 8, '2025-03-03 08:00', NULL), (3, 'MO/3', 'draft', 0, 1, 1, '2025-03-03', NULL);
INSERT INTO mrp_workorder VALUES (1, 1, 1, 'done', 90, '2025-03-04 08:00', '2025-03-04 10:00'),
    (2, 1, 2, 'progress', 240, '2025-03-04 11:00', '2025-03-04 15:00'),
    (3, 1, 3, 'blocked', 30, '2025-03-04 15:00', '2025-03-04 15:30'),
    (4, 2, 1, 'ready', 60, '2025-03-04 10:00', '2025-03-04 11:00'), (5, 2, 3, 'pending', 15, NULL, NULL),
    (6, 3, 1, 'waiting', 60, NULL, NULL);
INSERT INTO mrp_workcenter_productivity VALUES (1, 1, 7, '2025-03-04 08:00', '2025-03-04 09:30'),
    (2, 1, 8, '2025-03-04 09:30', '2025-03-04 10:00'), (3, 2, 9, '2025-03-04 10:00', '2025-03-04 11:00'),
    (4, 2, 7, '2025-03-04 11:00', NULL);
