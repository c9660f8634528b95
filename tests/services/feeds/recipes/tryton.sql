-- The columns that the recipe reads, with synthetic rows.
CREATE TABLE product_template (id int, name varchar);
CREATE TABLE product_product (id int, template int, code varchar);
CREATE TABLE production_work_center_category (id int, name varchar);
CREATE TABLE production_work_center (id int, name varchar, category int);
CREATE TABLE production_routing_operation (id int, name varchar, work_center_category int);
CREATE TABLE production (
    id int, number varchar, state varchar, product int, quantity float, planned_date date, create_date timestamp);
CREATE TABLE production_work (id int, production int, sequence int, operation int, work_center int, state varchar);
CREATE TABLE production_work_cycle (
    id int, work int, state varchar, duration interval, create_date timestamp, write_date timestamp);

INSERT INTO product_template VALUES (1, 'Shaft');
INSERT INTO product_product VALUES (1, 1, '');
INSERT INTO production_work_center_category VALUES (1, 'Turning');
INSERT INTO production_work_center VALUES (1, 'Saw', NULL), (2, 'Lathe 1', 1);
INSERT INTO production_routing_operation VALUES (1, 'Cut', NULL), (2, 'Turn', 1);
INSERT INTO production VALUES (1, 'P1', 'running', 1, 5, '2025-03-20', '2025-03-03 07:00:00.25'),
    (2, 'P2', 'waiting', 1, 8, NULL, '2025-03-03 08:00:00'), (3, NULL, 'draft', 1, 1, NULL, '2025-03-03 09:00:00');
INSERT INTO production_work VALUES (1, 1, 20, 2, 2, 'running'), (2, 1, 10, 1, 1, 'finished'),
    (3, 2, NULL, 1, 1, 'request'), (4, 2, NULL, 2, NULL, 'request');
INSERT INTO production_work_cycle VALUES (1, 2, 'done', '5400', '2025-03-04 09:55:00', '2025-03-04 10:00:00'),
    (2, 1, 'running', NULL, '2025-03-04 11:00:00', '2025-03-04 11:00:01');
