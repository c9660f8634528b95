-- The columns that the recipe reads, with synthetic rows.
CREATE TABLE `tabWorkstation` (name varchar(140), workstation_type varchar(140));
CREATE TABLE `tabWork Order` (name varchar(140), docstatus int, status varchar(140), production_item varchar(140),
    qty decimal(21, 9), produced_qty decimal(21, 9), creation datetime(6), expected_delivery_date date);
CREATE TABLE `tabWork Order Operation` (name varchar(140), parent varchar(140), idx int, status varchar(140),
    workstation varchar(140), workstation_type varchar(140), time_in_mins decimal(21, 9),
    parenttype varchar(140) DEFAULT 'Work Order');
CREATE TABLE `tabJob Card` (name varchar(140), docstatus int, work_order varchar(140), operation_id varchar(140),
    workstation varchar(140), is_corrective_job_card smallint, modified datetime(6));
CREATE TABLE `tabJob Card Time Log` (
    name varchar(140), parent varchar(140), parentfield varchar(140), from_time datetime(6), to_time datetime(6));

INSERT INTO `tabWorkstation` VALUES ('Saw', NULL), ('Lathe 1', 'Turning'), ('Lathe 2', 'Turning'), ('Pack', '');
INSERT INTO `tabWork Order` VALUES ('WO-1', 1, 'In Process', 'Shaft', 5, 0, '2025-03-03 08:00:00.25', '2025-03-20'),
    ('WO-2', 1, 'Stock Partially Reserved', 'Shaft', 8, 0, '2025-03-03 09:00', NULL),
    ('WO-3', 0, 'Draft', 'Shaft', 1, 0, '2025-03-03 10:00', NULL);
INSERT INTO `tabWork Order Operation` (name, parent, idx, status, workstation, workstation_type, time_in_mins)
VALUES ('a', 'WO-1', 1, 'Completed', 'Saw', NULL, 90), ('b', 'WO-1', 2, 'Pending', 'Lathe 1', NULL, 240),
    ('c', 'WO-1', 3, 'Pending', 'Pack', NULL, 30), ('d', 'WO-2', 1, 'Pending', NULL, 'Turning', 60),
    ('e', 'WO-3', 1, 'Pending', 'Saw', NULL, 60);
INSERT INTO `tabJob Card` VALUES ('JC-1', 1, 'WO-1', 'a', 'Saw', 0, '2025-03-04 11:05'),
    ('JC-2', 0, 'WO-1', 'b', 'Lathe 2', 0, '2025-03-04 12:00'), ('JC-3', 0, 'WO-1', 'c', 'Pack', 0, '2025-03-03'),
    ('JC-4', 0, 'WO-2', 'd', 'Lathe 1', 0, '2025-03-03'), ('JC-5', 0, 'WO-2', 'd', 'Lathe 2', 0, '2025-03-03');
INSERT INTO `tabJob Card Time Log` VALUES ('t1', 'JC-1', 'time_logs', '2025-03-04 09:00', '2025-03-04 11:00'),
    ('t2', 'JC-2', 'time_logs', '2025-03-04 12:00', NULL), ('t3', 'JC-2', 'time_logs', '2025-03-04 12:00', NULL),
    ('t4', 'JC-2', 'employee', NULL, NULL);
