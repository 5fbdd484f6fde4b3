-- A join, a window function and a function of your own, offered to reports as one view.
-- Load it with `psql -f sales.sql`, and declare `tables: [sales.order_facts]` on the pool.

CREATE SCHEMA sales;

CREATE TABLE sales.customers (id integer PRIMARY KEY, country text);

CREATE TABLE sales.orders (
  id bigint PRIMARY KEY,
  customer_id integer NOT NULL REFERENCES sales.customers,
  placed_at timestamptz NOT NULL,
  amount numeric(12, 2) NOT NULL,
  discount numeric(3, 2) NOT NULL DEFAULT 0
);

-- Without PARALLEL SAFE, PostgreSQL runs every query that calls the function on one core.
CREATE FUNCTION sales.net(amount numeric, discount numeric) RETURNS numeric
  LANGUAGE sql IMMUTABLE PARALLEL SAFE
  RETURN round(amount * (1 - discount), 2);

CREATE VIEW sales.order_facts AS
SELECT
  orders.placed_at,
  date_trunc('month', orders.placed_at)::date AS month,
  customers.country,
  sales.net(orders.amount, orders.discount) AS revenue,
  row_number() OVER (PARTITION BY customers.id ORDER BY orders.placed_at) = 1 AS first_order
FROM sales.orders
JOIN sales.customers ON customers.id = orders.customer_id;

INSERT INTO sales.customers VALUES (1, 'DE'), (2, 'DE'), (3, 'JP'), (4, NULL);

INSERT INTO sales.orders VALUES
  (1, 1, '2025-01-05 09:00Z', 100.00, 0.10),
  (2, 1, '2025-01-31 23:59Z', 40.00, 0),
  (3, 2, '2025-01-12 14:30Z', 19.99, 0),
  (4, 3, '2025-01-20 02:15Z', 250.00, 0.20),
  (5, 4, '2025-01-21 18:45Z', 5.50, 0),
  (6, 3, '2025-02-01 00:00Z', 75.00, 0);
